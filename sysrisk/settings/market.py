"""Settings of the market indicators."""

from typing import Annotated, Literal

from pydantic import Field

from sysrisk.settings.section import Section


class Windows(Section):
    weeks: int = Field(default=104, ge=20, description="Weekly returns in a window.")
    min_weeks: int = Field(default=52, ge=20, description="Those a bank needs to enter.")
    tail_probability: float = Field(
        default=0.05, ge=0.01, le=0.25, description="The tail of MES, CoVaR, CoRisk and CCA."
    )


class Covar(Section):
    form: Literal["filtered", "states"] = Field(
        default="filtered",
        description="On returns over their volatility, or on weekly returns and state variables "
        "as in Adrian and Brunnermeier.",
    )


class Capital(Section):
    ratio: float = Field(default=0.08, gt=0, lt=1, description="Capital required per asset.")
    ratios: dict[str, Annotated[float, Field(gt=0, lt=1)]] = Field(
        default={}, description="Other ratios, by a bank's code or else its country."
    )
    crisis: float = Field(
        default=0.4,
        gt=0,
        lt=1,
        description="The market's fall in `srisk_beta`, and the banks' in the SES regression.",
    )
    ses_weeks: int = Field(default=78, ge=4, description="Weeks of loss in the SES regression.")
    synthetic: Literal["week_effects", "pooled"] = Field(
        default="week_effects",
        description="The synthetic MES: with a level for each week, or the European paper's form.",
    )
    crisis_multiple: float = Field(
        default=18, gt=0, description="SES takes a crisis to cost 1 - exp(-this x daily MES)."
    )
    periphery: tuple[str, ...] = Field(
        default=("Greece", "Ireland", "Italy", "Portugal", "Spain"),
        description="Countries with a dummy in the synthetic MES.",
    )
    currency: str | None = Field(
        default=None, description="Of the liabilities, where the bank list names none."
    )
    max_price_to_book: float = Field(
        default=4, gt=0, description="A market cap above this times book equity earns a warning."
    )


class Garch(Section):
    window_weeks: int = Field(default=260, ge=52, description="Weeks of daily returns in a fit.")
    min_days: int = Field(default=250, ge=100, description="Returns a series needs.")
    refit_weeks: int = Field(default=26, ge=1, description="Weeks between fits.")
    horizon_days: int = Field(default=22, ge=1, le=260, description="The length of the crash.")
    crash: float = Field(default=0.10, gt=0, lt=1, description="The market's fall in it.")
    paths: int = Field(
        default=2000, ge=1000, le=10**6, description="Simulated market paths; about a third crash."
    )


class Cca(Section):
    asset_volatility: Literal["history", "equations"] = Field(
        default="history",
        description="From a year of implied asset values, or from the survey's two equations.",
    )
    margins: Literal["changes", "levels"] = Field(
        default="changes",
        description="Fit the GEV to the puts' weekly changes, or to their levels as in the survey.",
    )


class Networks(Section):
    components: int = Field(default=3, ge=1, description="Principal components that count.")
    threshold: float = Field(
        default=0.8, gt=0, le=1, description="Their share of variance in a connected system."
    )
    max_lags: int = Field(default=4, ge=1, le=6, description="The most lags in a Granger test.")
    significance: float = Field(default=0.05, gt=0, lt=1, description="The p-value of a link.")
    filter_volatility: bool = Field(
        default=True, description="Divide returns by their GARCH volatility before a Granger test."
    )
    test: Literal["robust", "f"] = Field(
        default="robust", description="A test that allows for uneven volatility, or the F test."
    )


class Spillovers(Section):
    lags: int = Field(default=1, ge=1, le=6, description="Weeks of lags in the VAR.")
    horizon_weeks: int = Field(default=10, ge=1, le=104, description="Of the forecast errors.")
    half_life_weeks: float = Field(
        default=52, ge=8, description="A week's weight halves in this time."
    )
    shrink: bool = Field(default=True, description="Shrink the VAR; else plain least squares.")


class Caviar(Section):
    window_weeks: int = Field(default=208, ge=52, description="Weeks of daily returns in a fit.")
    min_days: int = Field(default=250, ge=100, description="Returns that a series needs.")
    refit_weeks: int = Field(default=13, ge=1, description="Weeks between fits.")
    signed: bool = Field(default=False, description="Allow negative slopes, as the paper does.")
    least_persistence: float = Field(
        default=0.85, ge=0, le=0.98, description="The last VaR's least weight. The paper has none."
    )


class Comovement(Section):
    window_weeks: int = Field(
        default=100, ge=26, description="Weeks of daily returns in turbulence and tail dependence."
    )
    min_days: int = Field(default=125, ge=60, description="Days that the window needs.")
    half_life_days: float = Field(
        default=250, ge=20, description="Of the weights in the absorption ratio and turbulence."
    )


class Catfin(Section):
    weeks: int = Field(default=4, ge=1, description="Weeks of daily returns that are pooled.")
    tail_probability: float = Field(default=0.01, gt=0, le=0.05, description="The VaR's tail.")


class Market(Section):
    window: Windows = Windows()
    covar: Covar = Covar()
    capital: Capital = Capital()
    garch: Garch = Garch()
    cca: Cca = Cca()
    networks: Networks = Networks()
    spillovers: Spillovers = Spillovers()
    caviar: Caviar = Caviar()
    comovement: Comovement = Comovement()
    catfin: Catfin = Catfin()
