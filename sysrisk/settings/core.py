"""Settings of the main model."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from sysrisk.settings.section import Section
from sysrisk.weeks import monday

BASELINE = "baseline"  # the main model, among its variants
EstimatorName = Literal["adaptive", "weekly", "lagged"]
Preset = Literal["default", "paper"]
Week = Annotated[date | None, AfterValidator(lambda day: day and monday(day))]
# Where the conventions of Dimitrov and van Wijnbergen (2025) differ from the defaults.
PAPER: dict[str, dict[str, Any]] = {
    "calendar": {"weekly_quote": "first"},
    "spreads": {"addon": "medians"},
    "proxies": {"enabled": False},
    "liabilities": {"publication_lag_days": 0},
    "dependence": {"spreads": "adjusted", "breaks": "counted", "estimator": "weekly"},
}


class Calendar(Section):
    start: Week = Field(
        default=None, description="A day of the first week. Unset: the week of the first quote."
    )
    end: Week = Field(
        default=None, description="A day of the last week. Unset: the last week that has ended."
    )
    weekly_quote: Literal["first", "last"] = Field(
        default="last", description="Which of a week's quotes stands for the week."
    )

    @model_validator(mode="after")
    def _start_precedes_end(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError("start is after end")
        return self


class Spreads(Section):
    addon: Literal["medians", "own_differences", "ratio", "none"] = Field(
        default="ratio",
        description="How a senior quote is lifted to subordinated: by the difference of the two "
        "groups' medians, by the median difference at banks that quote both, by a ratio that "
        "keeps the bank's own moves, or not at all.",
    )
    addon_ratio: float | None = Field(
        default=None,
        ge=1,
        le=10,
        description="For `ratio`: subordinated over senior spread. Unset: as it has lately been "
        "at the banks that quote both, if three do, and else 2. Senior non-preferred debt "
        "takes its square root.",
    )
    addon_weeks: int = Field(default=52, ge=1, le=520, description="The weeks behind that ratio.")
    tenor: float = Field(default=5.0, gt=0, le=30, description="The contract used, in years.")


class Proxies(Section):
    enabled: bool = Field(
        default=True,
        description="Gives a bank without a usable quote a spread, and one without a history of "
        "quotes its dependence. False leaves such banks out.",
    )


class DefaultProbability(Section):
    recovery: float = Field(
        default=0.20, ge=0, lt=1, description="Recovery priced into the spreads."
    )
    risk_free_rate: float = Field(
        default=0.005,
        gt=-0.2,
        lt=0.5,
        description="A fraction a year, used where there is no series.",
    )


class Liabilities(Section):
    publication_lag_days: int = Field(
        default=90, ge=0, description="Days from a balance sheet's date until it counts as known."
    )
    interpolation: Literal["last", "spline"] = Field(
        default="last",
        description="The last known figure, or the paper's cubic spline, which looks ahead.",
    )


class Dependence(Section):
    window_weeks: int = Field(
        default=156, ge=4, description="Weekly changes in a correlation window."
    )
    min_weeks: int = Field(
        default=52,
        ge=4,
        description="Changes that a bank needs in the window to have correlations of its own.",
    )
    spreads: Literal["adjusted", "quoted"] = Field(
        default="quoted",
        description="Correlate the spreads after the add-on, or each bank's own quotes.",
    )
    breaks: Literal["left_out", "counted"] = Field(
        default="left_out",
        description="Whether the change across a `market_break` enters the correlations.",
    )
    estimator: EstimatorName = Field(
        default="adaptive",
        description="`adaptive` restores the correlations of banks with thin quotes. `weekly` "
        "takes weekly changes as they are, and `lagged` changes over `horizon_weeks`.",
    )
    horizon_weeks: int = Field(
        default=13,
        ge=2,
        le=52,
        description="The span of the longer changes, which allow for late quotes. "
        "At most a quarter of the window is used.",
    )
    factors: int = Field(default=3, ge=1, le=15, description="Common factors.")

    @model_validator(mode="after")
    def _minimum_fits_window(self) -> Self:
        if self.min_weeks > self.window_weeks:
            raise ValueError(f"min_weeks ({self.min_weeks}) is more than window_weeks: lower it")
        return self


class Simulation(Section):
    tail_probability: float = Field(
        default=0.05, ge=0.001, le=0.5, description="The tail that headline figures average over."
    )
    seed: int = Field(default=1, ge=0, description="Keys the random draws, with each bank's code.")
    draws: int | None = Field(
        default=None,
        ge=1024,
        le=2**24,
        description="Scenarios a week, rounded up to a power of two. Unset: 8,192, or 32,768 "
        "for up to 12 banks.",
    )


MAIN_SECTIONS: dict[str, type[Section]] = {
    "calendar": Calendar,
    "spreads": Spreads,
    "proxies": Proxies,
    "default_probability": DefaultProbability,
    "liabilities": Liabilities,
    "dependence": Dependence,
    "simulation": Simulation,
}


def conventions(preset: Preset) -> dict[str, dict[str, Any]]:
    """Gives a preset's values, by section, for the keys in which the presets differ."""
    if preset == "paper":
        return PAPER
    return {
        name: {key: MAIN_SECTIONS[name].model_fields[key].default for key in keys}
        for name, keys in PAPER.items()
    }
