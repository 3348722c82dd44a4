"""From the files to each bank's default probability."""

import polars as pl

from sysrisk.analysis.proxies import (
    PROXY_SETTINGS,
    TRAITS,
    CrossSections,
    weeks_of_returns,
    weeks_of_spreads,
)
from sysrisk.indicator import Indicator, Signal
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.bond_spreads import BOND_SPREADS
from sysrisk.inputs.core.liabilities import WEEKLY_LIABILITIES
from sysrisk.inputs.core.quotes import QUOTE_MARKS, QUOTES
from sysrisk.inputs.core.rates import RATES
from sysrisk.inputs.core.share_returns import SHARE_RETURNS
from sysrisk.models.default_probability import annuities
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings import Settings
from sysrisk.tables.core.inputs import LIABILITIES, RAW_CDS
from sysrisk.tables.core.model import ADJUSTED_SPREADS, DEFAULT_PROBABILITIES
from sysrisk.tables.core.proxies import PROXY_PEERS, PROXY_SPREADS
from sysrisk.tiers import STANDARD_RATIO, TIERS
from sysrisk_quality.core.model import PD_SUITE
from sysrisk_quality.core.quotes import QUOTES_SUITE
from sysrisk_quality.core.standing import UNQUOTED

_IS_IN_SYSTEM = "bank NOT IN (SELECT bank FROM banks WHERE NOT in_system)"


def _raw_cds(batch: Batch) -> Rows:
    return {RAW_CDS: batch.source(QUOTES)}


def _liabilities(batch: Batch) -> Rows:
    return {LIABILITIES: batch.source(WEEKLY_LIABILITIES)}


def weekly_quotes(batch: Batch, weeks_back: int = 0) -> pl.DataFrame:
    """Returns the weekly quotes. The step needs RAW_CDS_STEP and calendar.weekly_quote."""
    return batch.sql(
        "transforms/weekly_quotes",
        weekly_quote=batch.settings.calendar.weekly_quote,
        weeks_back=weeks_back,
    )


def _addon_lookback(settings: Settings) -> int:
    spreads = settings.spreads
    return spreads.addon_weeks - 1 if spreads.addon == "ratio" and not spreads.addon_ratio else 0


def _adjusted_spreads(batch: Batch) -> Rows:
    spreads = batch.sql(
        "transforms/adjusted_spreads",
        {
            "weekly_quotes": weekly_quotes(batch, _addon_lookback(batch.settings)),
            "bank_list": batch.source(BANK_LIST),
            "marks": batch.source(QUOTE_MARKS).drop("week"),
        },
        tiers=list(TIERS),
        standard_ratio=STANDARD_RATIO,
        **batch.settings.spreads.model_dump(),
    )
    return {ADJUSTED_SPREADS: spreads}


def _proxy_spreads(batch: Batch) -> Rows:
    unquoted = batch.source(UNQUOTED)
    wanted = unquoted.filter("is_proxied", pl.col("week") >= batch.weeks[0])
    if wanted.is_empty():
        return {PROXY_SPREADS: pl.DataFrame(), PROXY_PEERS: pl.DataFrame()}
    sections = CrossSections(
        batch.source(BANK_LIST),
        batch.read(ADJUSTED_SPREADS).join(unquoted, on=("week", "bank"), how="anti"),
        batch.source(BOND_SPREADS),
        batch.source(SHARE_RETURNS),
        batch.weeks,
        batch.settings,
    )
    return dict(zip((PROXY_SPREADS, PROXY_PEERS), sections.rows(wanted), strict=True))


def _default_probabilities(batch: Batch) -> Rows:
    rates = batch.source(RATES)
    a, b = annuities(rates["risk_free_rate"].to_numpy(), batch.settings.spreads.tenor)
    probabilities = batch.sql(
        "transforms/default_probabilities",
        {"rates": rates.with_columns(a=a, b=b)},
        recovery=batch.settings.default_probability.recovery,
    )
    return {DEFAULT_PROBABILITIES: probabilities}


def priced_banks(batch: Batch) -> pl.DataFrame:
    """Returns each PD with the `adjusted_bp` behind it, and the `seniority` of any quote.

    The step needs SPREADS_STEP, PROXY_STEP and PD_STEP.
    """
    key = ("week", "bank")
    spreads = batch.read(ADJUSTED_SPREADS).select(*key, "seniority", "adjusted_bp")
    proxies = batch.read(PROXY_SPREADS).select(*key, adjusted_bp="proxy_bp")
    priced = batch.read(DEFAULT_PROBABILITIES).join(spreads, on=key, how="left")
    return priced.update(proxies, on=key).sort(key)


RAW_CDS_STEP = Step(
    "core",
    (Output(RAW_CDS, figures=(pl.col("bank").n_unique().alias("banks quoted"),)),),
    _raw_cds,
    needs=(Need(QUOTES), Need(BANK_LIST, columns=("bank", "seniority"))),
    settings=("quality.quotes", "spreads.tenor"),
    suite=QUOTES_SUITE,
    mirrors=QUOTES,
)

LIABILITIES_STEP = Step(
    "core",
    (Output(LIABILITIES, figures=(pl.col("liabilities").sum().alias("total"),)),),
    _liabilities,
    needs=(Need(WEEKLY_LIABILITIES),),
    mirrors=WEEKLY_LIABILITIES,
)

SPREADS_STEP = Step(
    "core",
    (
        Output(
            ADJUSTED_SPREADS,
            figures=(
                pl.col("adjusted_bp").median().alias("median spread (bp)"),
                pl.col("addon_bp").max().alias("add-on (bp)"),
            ),
        ),
    ),
    _adjusted_spreads,
    needs=(
        Need(RAW_CDS_STEP, _addon_lookback),
        Need(QUOTE_MARKS, _addon_lookback),
        Need(BANK_LIST, columns=("bank", "seniority", "addon_reference")),
    ),
    settings=("calendar.weekly_quote", "spreads"),
)

PROXY_STEP = Step(
    "core",
    (
        Output(PROXY_SPREADS, figures=(pl.len().alias("banks proxied"),)),
        Output(PROXY_PEERS, is_asset=False),
    ),
    _proxy_spreads,
    needs=(
        *(Need(one, weeks_of_spreads) for one in (SPREADS_STEP, UNQUOTED, BOND_SPREADS)),
        Need(SHARE_RETURNS, weeks_of_returns),
        Need(BANK_LIST, columns=TRAITS),
    ),
    settings=PROXY_SETTINGS,
)

PD_STEP = Indicator(
    "core",
    (Output(DEFAULT_PROBABILITIES, figures=(pl.col("pd").median().alias("median PD"),)),),
    _default_probabilities,
    needs=(Need(SPREADS_STEP), Need(PROXY_STEP), Need(RATES)),
    settings=(
        "default_probability.recovery",
        "spreads.tenor",
        "spreads.addon",
        "quality.liquidity.min_senior_banks",
    ),
    suite=PD_SUITE,
    signals=(Signal("mean_pd", "Mean PD", f"avg(pd) FILTER ({_IS_IN_SYSTEM})", cds_level=True),),
)
