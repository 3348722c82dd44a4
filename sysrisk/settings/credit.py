"""Settings of the variants and the CDS curves."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from sysrisk.settings.core import MAIN_SECTIONS, Preset
from sysrisk.settings.section import Section

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from sysrisk.arrays import Floats
    from sysrisk.models.simulation import Latent, Portfolio, Recovery


def _keys_of(section: str, example: str) -> Any:
    return Field(default={}, description=f"Keys of `[{section}]`, as in `{section}.{example}`.")


class Variant(Section):
    """One [variants.NAME] table. What it leaves out is as in the main model."""

    preset: Preset | None = Field(
        default=None,
        description="It outranks the project's keys, but not the variant's own.",
    )
    calendar: dict[str, Any] = Field(default={}, description="Only `calendar.weekly_quote`.")
    spreads: dict[str, Any] = _keys_of("spreads", 'addon = "none"')
    proxies: dict[str, Any] = _keys_of("proxies", "enabled = false")
    default_probability: dict[str, Any] = _keys_of("default_probability", "recovery = 0.4")
    liabilities: dict[str, Any] = _keys_of("liabilities", "publication_lag_days = 0")
    dependence: dict[str, Any] = _keys_of("dependence", "window_weeks = 104")
    simulation: dict[str, Any] = _keys_of("simulation", "seed = 2")
    dof: float | None = Field(default=None, gt=2, description="Makes the factors Student's t.")
    skew: float = Field(default=0, ge=-5, le=5, description="Below 0, joint falls are larger.")
    keep_pd: bool = Field(
        default=True, description="False keeps Gaussian thresholds, so fat tails raise every PD."
    )
    fat_recoveries: bool = Field(
        default=True,
        description="False leaves recoveries on the Gaussian factors, whatever `dof` and `skew`.",
    )
    recovery: Literal["factor", "independent", "fixed", "triangular", "collateral"] = Field(
        default="factor", description="The model of recoveries."
    )
    mean_recovery: float | Literal["deposits"] | None = Field(
        default=None,
        description="For the last three: a fraction, or `deposits` for one from each bank's "
        "deposit share. Unset: `default_probability.recovery`.",
    )
    collateral_volatility: float | Literal["vstoxx"] = Field(
        default="vstoxx", description="A fraction a year, or the week's VSTOXX."
    )
    pd: Literal["market", "repriced", "physical"] = Field(
        default="market",
        description="The main model's PDs, those that the spreads imply at `mean_recovery`, or "
        "the user's physical ones.",
    )
    horizon_years: float = Field(default=1, gt=0, le=10, description="Over which banks default.")
    tail_probability: float | None = Field(
        default=None, ge=0.001, le=0.5, description="The tail of its headline figures."
    )
    correlations: Literal["cds", "equity"] = Field(
        default="cds", description="`equity` keeps only the banks that have share prices."
    )
    factors: int | None = Field(default=None, ge=1, le=15, description="Common factors.")
    countries: tuple[str, ...] = Field(default=(), description="Keeps only these countries.")
    banks: tuple[str, ...] = Field(default=(), description="Keeps only these banks.")
    network: bool = Field(default=False, description="Adds network ES and exposure CoVaR.")

    @model_validator(mode="before")
    @classmethod
    def _name_the_section(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, dict) else ():
            is_own = {
                "spreads": isinstance(value, dict),
                "recovery": isinstance(value, str),
            }.get(key, key in cls.model_fields)
            for name, section in MAIN_SECTIONS.items():
                if not is_own and key in section.model_fields and key not in ("start", "end"):
                    raise ValueError(f"{key} is a key of [{name}]. Write it as {name}.{key}")
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.calendar.keys() - {"weekly_quote"}:
            raise ValueError("the weeks are the project's: only calendar.weekly_quote can differ")
        for key, section in (("factors", "dependence"), ("tail_probability", "simulation")):
            if getattr(self, key) and key in getattr(self, section):
                raise ValueError(f"{key} and {section}.{key} are one setting: keep one")
        if isinstance(self.mean_recovery, float) and not 0 <= self.mean_recovery < 1:
            raise ValueError("mean_recovery must be from 0 to below 1")
        if (
            isinstance(self.collateral_volatility, float)
            and not 0 <= self.collateral_volatility < 3
        ):
            raise ValueError("collateral_volatility must be a fraction: write 25% as 0.25")
        return self

    def portfolio(self, banks: Mapping[str, Any], loadings: Floats) -> Portfolio:
        """`banks` has arrays of bank, country, weight, one-year pd, mean and volatility."""
        import numpy as np

        from sysrisk.models.simulation import Portfolio

        pd, years = banks["pd"], self.horizon_years
        return Portfolio(
            banks=tuple(banks["bank"]),
            weights=banks["weight"],
            pd=pd if years == 1 else -np.expm1(years * np.log1p(-pd)),
            loadings=loadings,
            groups=tuple(banks["country"]),
            latent=self.latent(),
            recovery=self.recovery_model(banks["mean"], banks["volatility"][0]),
        )

    def latent(self) -> Latent:
        from sysrisk.models.simulation import Latent

        return Latent(self.dof or math.inf, self.skew, self.keep_pd, self.fat_recoveries)

    def recovery_model(self, mean: ArrayLike, volatility: float | None = None) -> Recovery:
        """`mean` is each bank's expected recovery, and `volatility` the VSTOXX as a fraction."""
        from sysrisk.models import simulation

        match self.recovery:
            case "fixed":
                return simulation.FixedRecovery(mean)
            case "triangular":
                return simulation.TriangularRecovery(mean)
            case "collateral":
                if self.collateral_volatility != "vstoxx":
                    volatility = self.collateral_volatility
                if volatility is None:
                    raise ValueError("this collateral needs the week's VSTOXX")
                return simulation.CollateralRecovery(mean, volatility * self.horizon_years**0.5)
        return simulation.ProbitRecovery(is_linked=self.recovery == "factor")


class Credit(Section):
    dutch: bool = Field(
        default=True, description="Adds the variant `dutch` where the project has deposit shares."
    )
    deposit_recovery: float = Field(
        default=0.8, ge=0, lt=1, description="Expected on deposits and policy liabilities."
    )
    other_recovery: float = Field(default=0.4, ge=0, lt=1, description="Expected on the rest.")
    senior_recovery: float = Field(
        default=0.4, ge=0, lt=1, description="In the bootstrap, where a senior quote has none."
    )
