"""overrides.toml: the user's corrections to the inputs, each with its reason."""

from datetime import date
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from sysrisk.settings.screened_inputs import ACCEPTABLE_INPUT_RULES, SCREENED_INPUTS
from sysrisk.settings.section import Section
from sysrisk.tiers import Tier

_Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class Override(Section):
    """Without `from` it holds from the start, and without `to` for good."""

    kind: ClassVar[str]
    bank: _Text
    first: date | None = Field(default=None, alias="from")
    last: date | None = Field(default=None, alias="to")
    reason: _Text
    approved_by: _Text | None = None

    @model_validator(mode="after")
    def _dates_are_in_order(self) -> Self:
        if self.first and self.last and self.first > self.last:
            raise ValueError(f"from ({self.first}) is after to ({self.last})")
        return self

    def describe(self) -> str:
        """What it does, without the reason."""
        if self.first and self.first == self.last:
            return f"{self._action()} on {self.first}"
        since = f" from {self.first}" if self.first else ""
        until = f" {'to' if since else 'until'} {self.last}" if self.last else ""
        return self._action() + (since + until or " throughout")

    def justify(self) -> str:
        """Returns the reason, and who approved it."""
        return self.reason + (f" (approved by {self.approved_by})" if self.approved_by else "")

    def overlaps(self, first: date, last: date) -> bool:
        return (self.first or first) <= last and first <= (self.last or last)

    def concerns(self, bank: str | None) -> bool:
        """None asks about any bank."""
        return bank is None or self.bank in ("", bank)

    def _action(self) -> str:
        raise NotImplementedError


class OfFigures(Override):
    """An input that is not by bank takes no `bank`, and a `series` only where it has several."""

    bank: _Text = ""
    series: _Text | None = None

    @property
    def input_name(self) -> str:
        raise NotImplementedError

    @model_validator(mode="after")
    def _names_what_its_input_has(self) -> Self:
        screened = SCREENED_INPUTS.get(self.input_name)
        if screened and not screened.is_by_bank:
            if self.bank:
                raise ValueError(f"{self.input_name} has no banks: remove bank, or write series")
        elif self.series or not (self.bank or self._may_be_for_all()):
            raise ValueError(f"bank is missing: {self.input_name} takes a bank, and no series")
        return self

    def _may_be_for_all(self) -> bool:
        return False

    def _owner(self) -> str:
        return self.bank or self.series or ("all banks" if self._may_be_for_all() else "all series")


class Correction(OfFigures):
    """An override of figures, by the dates that they have in the file."""

    input: str = "cds"
    seniority: Tier | None = None
    tenor: float | None = Field(default=None, gt=0)
    file: _Text | None = None

    @field_validator("input")
    @classmethod
    def _is_an_input(cls, name: str) -> str:
        names = ("cds", "liabilities", *SCREENED_INPUTS)
        if found := [known for known in names if name in (known, known.rpartition("/")[2])]:
            return found[0]
        raise ValueError(f"choose from {', '.join(names)}")

    @property
    def input_name(self) -> str:
        return self.input

    @model_validator(mode="after")
    def _only_quotes_have_terms(self) -> Self:
        if self.input != "cds" and (self.seniority or self.tenor):
            raise ValueError(f"{self.input} have no seniority or tenor: remove them")
        return self

    def _figures(self) -> str:
        terms = (f"{self.tenor:g}-year" if self.tenor else None, self.seniority)
        name = " ".join(filter(None, (*terms, "quotes" if self.input == "cds" else self.input)))
        return f"{name} of {self._owner()}" + (f" in {self.file}" if self.file else "")


class Rescale(Correction):
    kind = "rescale"
    factor: float = Field(gt=0)

    def _action(self) -> str:
        return f"Multiplies the {self._figures()} by {self.factor:g}"


class Discard(Correction):
    kind = "discard"

    def _action(self) -> str:
        return f"Discards the {self._figures()}"


class LeaveOut(Override):
    """Takes the bank out of every week that its dates reach into."""

    kind = "leave_out"

    def _action(self) -> str:
        return f"Leaves {self.bank} out"


class Splice(Override):
    """`from` is the first day on a new contract. Without `bank` it holds for every bank."""

    kind = "splice"
    bank: _Text = ""
    seniority: Tier | None = None
    tenor: float | None = Field(default=None, gt=0)
    levels: Literal["as_quoted", "old", "new"] = "as_quoted"
    factor: float | None = Field(default=None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _accept_date_for_from(cls, keys: object) -> object:
        if isinstance(keys, dict) and "from" not in keys:
            return {"from" if key == "date" else key: value for key, value in keys.items()}
        return keys

    @model_validator(mode="after")
    def _names_one_day(self) -> Self:
        if not self.first or self.last not in (None, self.first):
            raise ValueError(
                "a splice needs `from`, the first day on the new contract, and no `to`"
            )
        if self.factor and self.levels == "as_quoted":
            raise ValueError('factor needs levels = "old" or "new": the basis to put quotes on')
        return self

    @property
    def day(self) -> date:
        return self.first or date.min

    def describe(self) -> str:
        terms = (f"{self.tenor:g}-year" if self.tenor else None, self.seniority, "quotes")
        text = f"Splices the {' '.join(filter(None, terms))} of {self.bank or 'all banks'}"
        basis = f", putting levels on the {self.levels} basis" * (self.levels != "as_quoted")
        return f"{text} on {self.day}{basis}"

    def overlaps(self, first: date, last: date) -> bool:
        has_begun, is_over = self.day <= last, self.day < first
        return (has_begun or self.levels == "new") and (not is_over or self.levels == "old")


# The measure behind each rule that an override can accept.
QUOTE_MEASURES = {
    "market_break": "break_sign",
    "wrong_unit": "unit_factor",
    "unconfirmed_move": "unconfirmed",
    "repeated_quotes": "repeats_week",
    "quote_spike": "spike_from",
    "quote_jump": "jump_from",
    "outlying_quote": "times_peers",
    "quote_gap": "gap_weeks",
    "frozen_quote": "frozen_weeks",
    "stale_quote": "stale_weeks",
    "senior_above_subordinated": "subordinated_bp",
}
ACCEPTABLE_LIABILITY_RULES = (
    "liabilities_unit",
    "liabilities_slip",
    "liabilities_jump",
    "frozen_liabilities",
)


class Accept(OfFigures):
    """Declares right what a rule finds suspect. What is impossible cannot be accepted."""

    kind = "accept"
    rule: str

    @property
    def input_name(self) -> str:
        if self.rule in ACCEPTABLE_LIABILITY_RULES:
            return "liabilities"
        return ACCEPTABLE_INPUT_RULES.get(self.rule, "cds")

    def _may_be_for_all(self) -> bool:
        return self.rule in ("market_break", "repeated_quotes", "stray_date")

    @model_validator(mode="after")
    def _rule_is_acceptable(self) -> Self:
        rules = (
            *QUOTE_MEASURES,
            *("stray_date", "missing_banks", "unquoted_bank", "bank_exit"),
            *ACCEPTABLE_LIABILITY_RULES,
            *ACCEPTABLE_INPUT_RULES,
        )
        if self.rule not in rules:
            raise ValueError(f"{self.rule!r} cannot be accepted. Choose from {', '.join(rules)}")
        return self

    def _action(self) -> str:
        return f"Accepts {self.rule} for {self._owner()}"


class Overrides(Section):
    rescale: tuple[Rescale, ...] = ()
    discard: tuple[Discard, ...] = ()
    leave_out: tuple[LeaveOut, ...] = ()
    accept: tuple[Accept, ...] = ()
    splice: tuple[Splice, ...] = ()

    @field_validator("*", mode="before")
    @classmethod
    def _accept_single_brackets(cls, entries: object) -> object:
        return (entries,) if isinstance(entries, dict) else entries
