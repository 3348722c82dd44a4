"""Thresholds of the quality rules."""

from pydantic import Field

from sysrisk.settings.section import Section


class QuoteRules(Section):
    max_spread_bp: float = Field(
        default=50_000, gt=0, description="A quote above this is impossible."
    )
    unit_ratio: float = Field(
        default=20,
        ge=10,
        description="A quote is in the wrong unit when it is this many times, or this fraction of, "
        "the one before; for a series' first quote, of the banks' median.",
    )
    start_ratio: float = Field(
        default=6,
        gt=1,
        description="A series that has been this many times, or this fraction of, the banks' "
        "median ever since its first quote earns a warning.",
    )
    usual_min_bp: float = Field(
        default=2,
        gt=0,
        description="A series that starts below this is in the wrong unit. It shrinks "
        "in proportion for tenors under five years.",
    )
    usual_max_bp: float = Field(
        default=5_000, gt=0, description="Likewise for a series that starts above this."
    )
    jump_ratio: float = Field(
        default=3,
        gt=1,
        description="A move by this factor earns a warning, and holds its week if nothing bears it "
        "out. Undone within its week, it is a spike and counts as missing.",
    )
    material_move: float = Field(
        default=0.03,
        gt=0,
        description="A smaller move, by 1.5 or more, must be borne out too if its logarithm times "
        "the bank's share of the liabilities reaches this.",
    )
    break_ratio: float = Field(
        default=1.35,
        gt=1,
        description="A third of a tier moving by this factor on one day, while the rest of the "
        "market does not, is a break.",
    )
    gap_weeks: int = Field(
        default=2, ge=1, description="Weeks on end without a quote that earn a warning."
    )
    seniority_tolerance: float = Field(
        default=0.05,
        ge=0,
        description="The share by which a senior quote may exceed the same day's subordinated one.",
    )
    frozen_weeks: int = Field(
        default=4, ge=1, description="Weeks without a move that earn a warning."
    )
    catch_up_weeks: int = Field(
        default=5,
        ge=1,
        description="The move that ends a frozen stretch of this many weeks is no weekly change. "
        "The paper's Table 2 counts two that end a stretch of 4.",
    )
    stale_weeks: int = Field(
        default=26, ge=1, description="Weeks without a move after which a quote is not used."
    )


class LiquidityRules(Section):
    unchanged_share: float = Field(
        default=0.25,
        gt=0,
        le=1,
        description="A quote is thin if it stood still in this share of the window's weeks. The "
        "CDS spillovers then leave it out.",
    )
    lag_gap: float = Field(
        default=0.25,
        gt=0,
        description="Or if its correlation with the market is this much higher over "
        "`dependence.horizon_weeks` than week by week.",
    )
    detached_share: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="Or if its weekly correlation is under this share of the banks' median.",
    )
    min_senior_banks: int = Field(
        default=3, ge=1, description="An add-on measured on fewer senior banks earns a warning."
    )


class LiabilityRules(Section):
    jump_ratio: float = Field(
        default=1.5,
        gt=1,
        description="A change by this factor between two balance sheets earns a warning.",
    )
    unit_ratio: float = Field(
        default=20, ge=10, description="A change by this factor is a change of unit."
    )
    peer_ratio: float = Field(
        default=100,
        ge=10,
        description="A bank's first figure is in the wrong unit when it is this many times, or "
        "this fraction of, the banks' median, and ten times or a tenth of the nearest bank's.",
    )


class UniverseRules(Section):
    min_banks: int = Field(default=2, ge=1, description="A week with fewer quoted banks is held.")
    min_coverage: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="A week is held when it keeps less than this share of the banks that had "
        "enough history and a quote in the four weeks before.",
    )
    max_missing_share: float = Field(
        default=0.10,
        ge=0,
        le=1,
        description="A week is held when it lacks the data of banks with more than this share of "
        "the last published week's quoted liabilities, and no override explains that.",
    )
    unquoted_share: float = Field(
        default=0.02,
        gt=0,
        le=1,
        description="A bank that has never been quoted earns a warning from this share of the "
        "listed banks' liabilities.",
    )
    old_liabilities_days: int = Field(
        default=550, ge=1, description="Age at which a balance sheet earns a warning."
    )


class SeriesRules(Section):
    price_ratio: float = Field(
        default=1.4, gt=1, description="A price or index that moves by this factor is looked into."
    )
    amount_ratio: float = Field(
        default=1.5, gt=1, description="Likewise for market caps and total assets."
    )
    jump_ratio: float = Field(
        default=3,
        gt=1,
        description="Likewise for book equity, CET1 ratios and VSTOXX. A price that moves by this "
        "factor is an error, unless its cap, a turbulent month, its CDS or its peers bear it out.",
    )
    frozen_weeks: int = Field(
        default=2,
        ge=1,
        description="Weeks without a move after which a price or index counts as missing, and a "
        "market cap earns a warning.",
    )
    stale_weeks: int = Field(
        default=26, ge=1, description="Weeks without a move after which a market cap is not used."
    )


class MaxAge(Section):
    liabilities_days: int = Field(
        default=1100, ge=1, description="Older liabilities leave their bank out of the week."
    )
    balance_sheet_days: int = Field(
        default=750, ge=1, description="Older figures of `data/balance_sheet/` are not used."
    )
    physical_pd_days: int = Field(default=400, ge=1, description="Nor are older physical PDs.")
    rate_days: int = Field(
        default=400,
        ge=1,
        description="Older yield curves give way to the risk-free rate, and it to the constant.",
    )
    fx_rate_days: int = Field(default=400, ge=1, description="An older exchange rate is not used.")
    old_fx_rate_days: int = Field(
        default=35, ge=1, description="Age at which an exchange rate earns a warning."
    )


class Quality(Section):
    quotes: QuoteRules = QuoteRules()
    liquidity: LiquidityRules = LiquidityRules()
    liabilities: LiabilityRules = LiabilityRules()
    universe: UniverseRules = UniverseRules()
    series: SeriesRules = SeriesRules()
    max_age: MaxAge = MaxAge()
