"""Rules on quotes that are sound but say little about their bank."""

import polars as pl

from sysrisk.analysis.liquidity import thin_quotes
from sysrisk.analysis.pd_changes import spans
from sysrisk.pipeline.batch import Batch
from sysrisk.settings import Settings
from sysrisk.tables.core.model import ADJUSTED_SPREADS
from sysrisk.weeks import WEEK
from sysrisk_quality.suite import Rule, absent, within


def with_senior_count(spreads: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """`senior_banks` counts those behind the add-on, at a bank that it lifts by their median."""
    addon = settings.spreads
    by_median = addon.addon == "medians" or (addon.addon == "ratio" and not addon.addon_ratio)
    count = pl.col("seniority").eq("SR").sum().over("week")
    senior_banks = pl.when(pl.col("addon_bp") > 0, by_median).then(count)
    return spreads.select("week", "bank", "adjusted_bp", senior_banks=senior_banks)


def few_senior_banks(settings: Settings) -> Rule:
    fewest = settings.quality.liquidity.min_senior_banks
    harm = (
        'it undoes the bank\'s own moves. [spreads] addon = "ratio" keeps them.'
        if settings.spreads.addon == "medians"
        else "it will undo a move of the bank's that lasts. [spreads] addon_ratio fixes it."
    )
    return Rule(
        "few_senior_banks",
        "warning",
        [within("senior_banks", fewest)],
        "The add-on of {bank} rests on a median of too few senior banks ({senior_banks}): " + harm,
    )


def window_evidence(batch: Batch, liquidity: pl.DataFrame) -> pl.DataFrame:
    """A row for each thin quote, and one for each week whose window spans an unspliced break."""
    spreads = batch.read(ADJUSTED_SPREADS).sort("bank", "week")
    breaks = spreads.filter(spans("break_on")).select("bank", "break_on", ends="week")
    age = pl.col("week") - pl.col("ends")
    window = WEEK * batch.settings.dependence.window_weeks
    spanned = liquidity.join(breaks, on="bank").filter(age.is_between(WEEK * 0, window, "left"))
    weeks = spanned.group_by("week").agg(
        last_break=pl.col("break_on").max(), broken=pl.col("bank").n_unique()
    )
    return pl.concat([thin_quotes(liquidity).rename({"detail": "thin"}), weeks], how="diagonal")


WINDOW_RULES = (
    Rule("illiquid_quote", "warning", [absent("thin")], "{thin}"),
    Rule(
        "break_in_window",
        "warning",
        [absent("last_break")],
        "The correlations count the break of {last_break} as a move of {broken} of the banks. "
        "A [[splice]] takes it out.",
    ),
)
