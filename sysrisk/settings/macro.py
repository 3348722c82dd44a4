"""Settings of the macro indicators."""

from datetime import date
from typing import Literal

from pydantic import Field, PositiveFloat

from sysrisk.settings.section import Section

Months = Literal[1, 2, 3, 4, 6, 12]
Feedback = Literal["ratings", "funding", "confidence", "fire_sales", "interbank"]


class Ciss(Section):
    smoothing: float = Field(
        default=0.93, gt=0, lt=1, description="Weight of last week's covariances."
    )
    min_weeks: int = Field(
        default=52, ge=2, description="Weeks of history before an indicator counts."
    )
    weights: dict[str, PositiveFloat] = Field(
        default_factory=dict, description="Weight of every segment, by name. Unset: equal."
    )
    project_prices: bool = Field(
        default=False,
        description="Adds indicators from the banks' share prices, the index and VSTOXX.",
    )
    cmax_weeks: int = Field(
        default=104, ge=1, le=520, description="CMAX is the loss from the peak of so many weeks."
    )


class Swarch(Section):
    states: Literal[2, 3] = Field(default=3, description="Number of volatility states.")
    arch_lags: int = Field(default=1, ge=0, le=3, description="Number of ARCH terms.")
    leverage: bool = Field(
        default=True, description="Lets falls and rises move the variance differently."
    )
    refit_months: Months = Field(default=12, description="Months between fits, from 1 January.")
    min_observations: int = Field(default=250, ge=50, description="Changes that a fit needs.")


class Contagion(Section):
    loss_given_default: float = Field(
        default=1.0, ge=0, le=1, description="Share of a loan to a failed bank that is lost."
    )
    funding_shortfall: float = Field(
        default=0.35, ge=0, le=1, description="Share of a failed bank's funding not replaced."
    )
    fire_sale_loss: float = Field(
        default=1.0, ge=0, description="Book value lost for each unit of cash raised by sales."
    )
    asset_shock: float = Field(
        default=0.04, ge=0, le=1, description="The fall in all banks' other assets, in the range."
    )


class Options(Section):
    asset_ceiling: float = Field(
        default=5.0, ge=2, le=100, description="Top of the uniform prior, in forward prices."
    )
    survivor_floor: float = Field(
        default=0.1,
        gt=0,
        lt=1,
        description="For `pd_low`: the least that a survivor's share ends at, in forward prices.",
    )


class Intensity(Section):
    form: Literal["weekly", "giesecke_kim"] = Field(
        default="weekly", description="Weekly counts around a wandering rate, or the paper's model."
    )
    refit_months: Months = Field(
        default=6, description="Months between fits of `giesecke_kim`, from 1 January."
    )
    min_dates: int = Field(default=20, ge=10, description="Days with a default that a fit needs.")
    paths: int = Field(default=2000, ge=100, le=100_000, description="Simulated years.")
    complete_to: date | None = Field(
        default=None, description="The last day that the list covers. Unset: it is kept current."
    )


class Ramsi(Section):
    quarters: int = Field(default=12, ge=1, le=40, description="The horizon.")
    paths: int = Field(default=1000, ge=100, le=100_000, description="Simulated economies.")
    min_quarters: int = Field(default=24, ge=12, description="History that the VAR needs.")
    tightness: float = Field(
        default=0.2, gt=0, description="Prior standard deviation of a variable's own first lag."
    )
    persistence: float = Field(
        default=0.8, ge=0, le=1, description="Prior mean of a variable's own first lag."
    )
    feedbacks: tuple[Feedback, ...] = Field(
        default=("ratings", "funding", "confidence", "fire_sales", "interbank"),
        description="The feedback channels that are on.",
    )


class Macro(Section):
    max_age_weeks: int = Field(
        default=60, ge=0, description="Weeks for which a published quarter or balance sheet serves."
    )
    ciss: Ciss = Ciss()
    swarch: Swarch = Swarch()
    contagion: Contagion = Contagion()
    options: Options = Options()
    intensity: Intensity = Intensity()
    ramsi: Ramsi = Ramsi()
