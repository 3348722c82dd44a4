"""The banks, PDs and recoveries behind each variant of the distress insurance premium."""

import polars as pl

from sysrisk.inputs.credit import PHYSICAL_PDS
from sysrisk.models.dip.inputs import filtered_recovery, hazard_pd
from sysrisk.pipeline.batch import Batch
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.core.model import UNIVERSE
from sysrisk.tiers import tier_rank
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import WEEK
from sysrisk_assets.core.spreads import priced_banks, weekly_quotes
from sysrisk_assets.credit.members import KEY, accepted_quotes
from sysrisk_assets.frames import stack

EQUITY = "equity"
_COLUMNS = (*KEY, "variant", "country", "liabilities", "pd", "recovery")
_TIER_KEY = (*KEY, "seniority")


def insured_banks(batch: Batch) -> pl.DataFrame:
    """Returns a row per week, variant and bank. The equity variant takes the baseline's."""
    settings = batch.settings
    system = batch.read(UNIVERSE).filter("included").join(batch.read(LIABILITIES), on=KEY)
    system = system.join(priced_banks(batch).drop("pd", "recovery"), on=KEY).sort(KEY)
    filtered = _filtered_recoveries(batch)

    # A quote that the add-on lifts stands for the most junior debt, and recovers like it.
    most_junior = pl.col("seniority").sort_by(tier_rank()).last().over("week")
    adjusted = system.with_columns(
        variant=pl.lit(BASELINE),
        seniority=pl.coalesce(
            pl.when(settings.spreads.addon == "none").then("seniority"), most_junior
        ),
        spread_bp="adjusted_bp",
    )
    variants = [_priced(adjusted, filtered, settings.default_probability.recovery)]

    quotes = weekly_quotes(batch).filter(pl.col("seniority") != "SNP", tenor=settings.spreads.tenor)
    both = quotes.filter(pl.len().over(KEY) == 2).select(*_TIER_KEY, "spread_bp")
    tiers = system.filter(basis="quote").drop("seniority").join(both, on=KEY)
    for tier, name, assumed in (
        ("SR", "senior", settings.dip.senior_recovery),
        ("SUB", "subordinated", settings.dip.subordinated_recovery),
    ):
        own = tiers.filter(seniority=tier).with_columns(variant=pl.lit(name))
        variants.append(_priced(own, filtered, assumed))

    if batch.has(PHYSICAL_PDS):
        physical = variants[0].drop("pd").join(batch.source(PHYSICAL_PDS), on=KEY)
        variants.append(physical.with_columns(variant=pl.lit("physical")).select(_COLUMNS))
    return stack(variants).sort("week", "variant", "bank")


def _priced(banks: pl.DataFrame, filtered: pl.DataFrame, assumed: float) -> pl.DataFrame:
    """A bank without a recovery of its own takes its peers' median, else the assumed one."""
    peers = pl.col("recovery").median().over("week", "seniority")
    banks = banks.join(filtered, on=_TIER_KEY, how="left")
    banks = banks.with_columns(pl.coalesce("recovery", peers, assumed))
    inputs = (banks[name].to_numpy() for name in ("spread_bp", "recovery", "risk_free_rate"))
    return banks.with_columns(pd=hazard_pd(*inputs)).select(_COLUMNS)


def _filtered_recoveries(batch: Batch) -> pl.DataFrame:
    dip = batch.settings.dip
    quoted = accepted_quotes(batch).filter(pl.col("recovery") < 1)
    quoted = quoted.group_by(_TIER_KEY).agg(pl.col("recovery").last())
    first, rows = batch.weeks[0] - WEEK * (dip.recovery_weeks - 1), []
    for (tier,), of_tier in quoted.group_by("seniority"):
        banks = of_tier["bank"].unique().to_list()
        panel = WeeklyPanel.of(of_tier, "recovery", banks, first, batch.weeks[-1])
        for week in batch.weeks:
            window = panel.window(week, dip.recovery_weeks, banks)
            trends = [filtered_recovery(own, dip.recovery_smoothing) for own in window.T]
            rows += [(week, bank, tier, trend) for bank, trend in zip(banks, trends, strict=True)]
    return pl.DataFrame(rows, schema=quoted.schema, orient="row").drop_nans("recovery")
