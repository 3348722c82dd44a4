"""The currency and unit of the amounts in the files."""

from typing import Literal

from pydantic import Field, field_validator

from sysrisk.settings.section import Section

MULTIPLES = {"trillion": 1e12, "billion": 1e9, "million": 1e6, "thousand": 1e3}
_SPELLINGS = {**MULTIPLES, "one": 1.0, "unit": 1.0, "k": 1e3, "m": 1e6, "mn": 1e6, "bn": 1e9}


class Money(Section):
    currency: str | None = Field(
        default=None,
        description="The currency of the results, and of amounts for which no file states one, "
        "as an ISO code. Other currencies are converted to it with `data/fx_rates`.",
    )
    unit: float | None = Field(
        default=None,
        gt=0,
        description="What 1 stands for in the files and tables: `thousand`, `million`, `billion` "
        "or a number. It changes how amounts are worded, and no stored figure.",
    )
    gdp_quarters: Literal["single", "annualised"] | None = Field(
        default=None,
        description="Whether a quarterly figure in `data/macro/gdp` is that of a single quarter, "
        "as Eurostat's, or at an annual rate, as the United States'.",
    )

    @field_validator("currency")
    @classmethod
    def _is_a_code(cls, code: str | None) -> str | None:
        if code is not None and not (len(code) == 3 and code.isascii() and code.isalpha()):
            raise ValueError("not a currency code: write one such as EUR")
        return code and code.upper()

    @field_validator("unit", mode="before")
    @classmethod
    def _may_be_a_word(cls, unit: object) -> object:
        if not isinstance(unit, str):
            return unit
        if (word := unit.strip().lower().removesuffix("s")) not in _SPELLINGS:
            raise ValueError('not a unit: write "thousand", "million", "billion" or a number')
        return _SPELLINGS[word]
