"""What the files have for each bank in each week: a quote, a claim to a proxy, or neither.

This reads the files and not the stored weeks, so that a week gets the same verdict alone, in a
backfill and in `sysrisk check`, however long ago the bank was last quoted.
"""

from datetime import timedelta

import numpy as np
import polars as pl

from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.bond_spreads import BOND_SPREADS
from sysrisk.inputs.core.liabilities import WEEKLY_LIABILITIES
from sysrisk.inputs.core.quotes import calendar_weeks
from sysrisk.inputs.corrections import is_accepted, reason_left_out
from sysrisk.inputs.overrides import all_overrides
from sysrisk.inputs.screening.shares import PRICES
from sysrisk.inputs.source import Source
from sysrisk.models.failures import presumed_gone
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk.tiers import STANDARD_RATIO, TIERS, tier_rank
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk_quality.core.liabilities import liability_rules
from sysrisk_quality.core.quotes import QUOTES_SUITE, evidence_in_parts
from sysrisk_quality.suite import judge

_KEY = ("week", "bank")
_BONDS_APART = timedelta(weeks=5)  # they may come monthly


def _quote_flags(quotes: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Returns, per week and bank, what its quotes are fit for once the rules have had effect."""
    rules = QUOTES_SUITE.rules(settings)
    verdicts = judge(quotes, [rule for rule in rules if rule.effect or rule.severity == "error"])
    is_rejected = pl.any_horizontal(b for rule, b in verdicts if rule.effect == "reject_quote")
    is_priced = pl.col("tenor").eq(settings.spreads.tenor) & ~is_rejected
    is_wanted = is_priced & pl.col("seniority").eq(pl.col("declared")).fill_null(True)
    flags = quotes.select(
        *_KEY,
        *((is_priced & pl.col("seniority").eq(tier)).alias(tier) for tier in TIERS),
        is_quoted=is_wanted,
        rank=pl.when(is_wanted).then(tier_rank()),
        spread_bp=pl.when(is_wanted).then("spread_bp"),
        is_excluded=pl.any_horizontal(b for rule, b in verdicts if rule.effect == "exclude_bank"),
        has_error=pl.any_horizontal(b for rule, b in verdicts if rule.severity == "error"),
    )
    return flags.group_by(_KEY).agg(pl.all().max())


def _quoted(project: Project) -> pl.DataFrame:
    """Returns, per week and bank with quotes, whether one gives a PD and whether one is wrong."""
    settings, banks = project.settings, BANK_LIST.rows(project)
    parts = [_quote_flags(quotes, settings) for quotes in evidence_in_parts(project)]
    weekly = pl.concat(parts).join(banks.select("bank", "addon_reference"), on="bank")
    listed = banks.select(tier_rank().max()).item() or 0
    weekly = weekly.with_columns(target=pl.max_horizontal(pl.max("rank").over("week"), listed))
    has_pd = pl.col("is_quoted") & _can_lift(settings)
    return weekly.select(
        *_KEY, "is_quoted", "is_excluded", "has_error", "rank", "spread_bp", has_pd=has_pd
    )


def _can_lift(settings: Settings) -> pl.Expr:
    """Says whether a quote needs no add-on, or the week has something to measure it by."""
    spreads = settings.spreads
    if spreads.addon in ("none", "ratio"):
        return pl.lit(True)
    rank, target, is_reference = pl.col("rank"), pl.col("target"), pl.col("addon_reference")
    if spreads.addon == "medians":
        return rank.eq(target) | (is_reference & rank.eq(target)).any().over("week")
    has_target = pl.any_horizontal(pl.col(tier) & target.eq(at) for at, tier in enumerate(TIERS))
    measured = (
        rank.eq(at) & (is_reference & has_target & pl.col(tier)).any().over("week")
        for at, tier in enumerate(TIERS)
    )
    return pl.any_horizontal(rank.eq(target), *measured)


def standing(project: Project) -> pl.DataFrame:
    """Returns every week and bank, in that order."""
    return project.once(_standing)


def _standing(project: Project) -> pl.DataFrame:
    quoted, sheets = _quoted(project), WEEKLY_LIABILITIES.rows(project)
    errors = [rule for rule in liability_rules(project.settings) if rule.severity == "error"]
    is_misstated = pl.any_horizontal(is_broken for _, is_broken in judge(sheets, errors))
    sheets = sheets.select(
        *_KEY,
        "liabilities",
        "as_of",
        reported=pl.coalesce("reported_liabilities", "liabilities"),
        is_misstated=is_misstated,
    )
    grid = pl.DataFrame({"week": calendar_weeks(project)}, schema={"week": pl.Date})
    grid = grid.join(BANK_LIST.rows(project).select("bank", "in_system"), how="cross")
    for rows in (quoted, sheets, BOND_SPREADS.rows(project)):
        grid = grid.join(rows, on=_KEY, how="left")
    grid = grid.sort(_KEY).with_columns(pl.col(pl.Boolean).fill_null(False))
    last_bond = pl.when(pl.col("bond_bp").is_not_null()).then("week").forward_fill().over("bank")
    grid = grid.with_columns(
        is_left_out=reason_left_out(all_overrides(project)).is_not_null(),
        is_usable=pl.col("has_pd") & ~pl.col("is_excluded"),
        has_bonds=(pl.col("week") - last_bond < _BONDS_APART).fill_null(False),
        may_lack_quotes=_is_accepted(project, grid, "missing_banks")
        | _is_accepted(project, grid, "unquoted_bank"),
        is_in_business=_is_accepted(project, grid, "bank_exit"),
    )
    has_claim = ~pl.any_horizontal("is_usable", "is_left_out", pl.col("liabilities").is_null())
    grid = grid.with_columns(has_claim=has_claim & project.settings.proxies.enabled)
    seems_gone = _seems_gone(project, grid) if grid["has_claim"].any() else pl.lit(False)
    is_gone = pl.col("has_claim") & seems_gone & ~pl.col("has_bonds") & ~pl.col("is_in_business")
    return grid.with_columns(is_gone=is_gone, is_proxied=pl.col("has_claim") & ~is_gone)


def _is_accepted(project: Project, grid: pl.DataFrame, rule: str) -> pl.Series:
    """Marks the weeks that an `accept` of the rule reaches into."""
    ends = (grid.with_columns(date=pl.col("week") + timedelta(days=days)) for days in (0, 6))
    monday, sunday = (end.select(is_accepted(project, rule)).to_series() for end in ends)
    return monday | sunday


def _seems_gone(project: Project, grid: pl.DataFrame) -> pl.Series:
    """Prices count as filed: the screening withholds the very fall that marks a failure."""
    weeks, banks = calendar_weeks(project), BANK_LIST.rows(project)["bank"].to_list()
    senior = pl.col("spread_bp") / STANDARD_RATIO ** (pl.col("rank") / 2)
    columns = grid.select(
        spreads=pl.when(_is_new("spread_bp"), ~pl.col("has_error"))
        .then(senior)
        .otherwise("bond_bp"),
        sheets=(
            pl.when(_is_new("reported")).then("as_of").forward_fill().over("bank") - weeks[0]
        ).dt.total_days()
        / 7,
    )
    spreads, sheets = (column.to_numpy().reshape(len(weeks), -1) for column in columns)
    prices = np.full(spreads.shape, np.nan)
    if PRICES.is_present(project):
        days = PRICES.filed(project).filter(pl.col("value") > 0).sort("bank", "date")
        closes = days.filter(_is_new("value")).unique(_KEY, keep="last")
        prices = WeeklyPanel.of(closes, "value", banks, weeks[0], weeks[-1]).values
    return pl.Series(presumed_gone(spreads, prices, sheets).ravel())


def _is_new(column: str) -> pl.Expr:
    """Vendors copy a dead bank's last figure forward."""
    value = pl.col(column)
    return value.is_not_null() & value.ne_missing(value.forward_fill().shift().over("bank"))


def _unquoted(project: Project) -> pl.DataFrame:
    """Lists the banks that want a proxy or have gone, and the stale quotes of any other."""
    cause = pl.when("is_excluded").then(pl.lit("stale_quote")).otherwise(pl.lit("no_quote"))
    rows = standing(project).filter(pl.col("has_claim") | pl.col("is_excluded"))
    return rows.select(*_KEY, "is_proxied", "is_gone", cause=cause)


UNQUOTED = Source("cds", "The banks without a usable quote.", _unquoted, essential=True)
