"""The weekly changes that correlations are estimated from, and the estimate itself.

The correlations step calls this, so whatever else does agrees with the stored matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from scipy.special import ndtri

from sysrisk.arrays import Floats
from sysrisk.inputs.core.breaks import BLOCK_SHARE
from sysrisk.inputs.core.share_returns import NO_RETURNS, share_returns
from sysrisk.models.default_probability import default_probability
from sysrisk.models.dependence import Estimator, PairedSums, WeeklyCorrelation
from sysrisk.models.thin_quotes import AdaptiveCorrelation
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk.tables.core.model import ADJUSTED_SPREADS, DEFAULT_PROBABILITIES
from sysrisk.weekly_panel import FOLLOWS, WeeklyPanel
from sysrisk.weeks import WEEK

# What a step must declare to call `PdChanges.of`, and `estimator_for` too.
CHANGE_SETTINGS = (
    "dependence.window_weeks",
    "dependence.spreads",
    "dependence.breaks",
    "spreads.tenor",
)
ESTIMATE_SETTINGS = (*CHANGE_SETTINGS, "dependence.estimator", "dependence.horizon_weeks")
_SPREADS = ("adjusted_bp", "quoted_bp")


@dataclass(frozen=True)
class PdChanges:
    """Changes in the normal quantile of PD, by the week in which they end.

    One is NaN if either week has no PD, or if it spans a change of contract or the end of a
    frozen stretch. `own` is for judging liquidity: always of the banks' own quotes, and without
    any break. `returns` are those of the banks' shares, in logarithms.
    """

    used: WeeklyPanel
    own: WeeklyPanel
    is_unchanged: WeeklyPanel
    returns: WeeklyPanel
    window_weeks: int

    @classmethod
    def of(
        cls,
        spreads: pl.DataFrame,
        pds: pl.DataFrame,
        banks: Sequence[str],
        weeks: Sequence[date],
        settings: Settings,
        returns: pl.DataFrame = NO_RETURNS,
    ) -> PdChanges:
        """Takes adjusted_spreads, default_probabilities and SHARE_RETURNS over those windows."""
        rows = pds.join(spreads, on=("week", "bank")).sort("bank", "week")
        terms = (rows["recovery"], rows["risk_free_rate"], settings.spreads.tenor)
        lifted_pd, own_pd = (default_probability(rows[one], *terms) for one in _SPREADS)
        # A proxy's moves are its peers', so even a stale quote stands for the bank here.
        quantiles = ndtri([np.where(rows["is_proxy"], lifted_pd, rows["pd"]), own_pd])
        adjusted, own = np.where(np.isfinite(quantiles), quantiles, np.nan)
        # A new contract in either tier reaches the senior banks through the add-on.
        has_addon = (pl.col("addon_bp") + pl.col("addon_bp").shift()) > 0
        rows = with_is_change(rows.with_columns(adjusted=adjusted, own=own), settings)
        is_lifted_anew = has_addon & pl.col("is_new_contract").any().over("week")
        own_counts = pl.col("is_change") & (pl.col("seniority") == pl.col("seniority").shift())
        changes = rows.select(
            "week",
            "bank",
            adjusted=pl.when("is_change", ~is_lifted_anew).then(pl.col("adjusted").diff()),
            quoted=pl.when(own_counts).then(pl.col("own").diff()),
            own=pl.when(own_counts, ~spans("break_on")).then(pl.col("own").diff()),
            is_unchanged=pl.when(own_counts).then(pl.col("quoted_bp").diff().eq(0).cast(float)),
        )
        length = settings.dependence.window_weeks
        span = (weeks[0] - WEEK * (length - 1), weeks[-1])
        used, own_changes, is_unchanged = (
            WeeklyPanel.of(changes, name, banks, *span)
            for name in (settings.dependence.spreads, "own", "is_unchanged")
        )
        shares = WeeklyPanel.of(returns, "value", sorted({*banks, *returns["bank"]}), *span)
        return cls(used, own_changes, is_unchanged, shares, length)

    def window(self, week: date, banks: Sequence[str]) -> Floats:
        """Returns weeks by banks, the last row ending in `week`."""
        return self.used.window(week, self.window_weeks, banks)

    def estimator(
        self, week: date, banks: Sequence[str], settings: Settings, *, to_resample: bool = False
    ) -> Estimator:
        """A window `to_resample` starts at its first change, so that no empty week is drawn."""
        changes = self.window(week, banks)
        others = [bank for bank in self.returns.banks if bank not in banks]
        returns = self.returns.window(week, self.window_weeks, [*banks, *others])
        first = np.isfinite(changes).any(axis=1).argmax() if to_resample else 0
        return estimator_for(changes[first:], settings, returns[first:])


def spans(day: str) -> pl.Expr:
    """Says whether a week's change spans `day`, in adjusted_spreads sorted by bank and week."""
    return (FOLLOWS & (pl.col(day) > pl.col("date").shift())).fill_null(False)


def in_broken_tier(is_broken: pl.Expr) -> pl.Expr:
    """Where much of a tier breaks, the rest follows within days, by steps too small to find."""
    tier = ("week", "seniority")
    return is_broken.sum().over(tier) >= (pl.len().over(tier) * BLOCK_SHARE).clip(2)


def with_is_change(spreads: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Adds `is_change`, which says whether the move from the row above is a weekly change of risk.

    `spreads` are rows of adjusted_spreads by bank and week. They also gain `is_new_contract`.
    """
    is_broken = pl.col("is_broken")
    leaves_out = settings.dependence.breaks == "left_out"
    return (
        spreads.with_columns(is_broken=spans("break_on") & leaves_out)
        .with_columns(is_new_contract=spans("spliced_on") | is_broken | in_broken_tier(is_broken))
        .with_columns(is_change=FOLLOWS & ~pl.col("is_new_contract") & ~spans("thawed_on"))
    )


def stored_changes(
    project: Project, weeks: Sequence[date], banks: Sequence[str], settings: Settings
) -> PdChanges:
    """Returns the stored changes in the windows of `weeks`, under any `settings.dependence`."""
    first, last = min(weeks), max(weeks)
    span = (first - WEEK * settings.dependence.window_weeks, last)
    spreads = project.warehouse.read(ADJUSTED_SPREADS, *span)
    pds = project.warehouse.read(DEFAULT_PROBABILITIES, *span)
    returns = share_returns(project, settings)
    return PdChanges.of(spreads, pds, banks, (first, last), settings, returns)


def estimator_for(changes: Floats, settings: Settings, returns: Floats | None = None) -> Estimator:
    """Gives `dependence.estimator` over a window of changes and returns, weeks by banks."""
    match settings.dependence.estimator:
        case "weekly":
            return WeeklyCorrelation(changes)
        case "lagged":
            return PairedSums(changes, horizon(settings))
    returns = np.full(changes.shape, np.nan) if returns is None else returns
    return AdaptiveCorrelation(changes, returns, horizon(settings))


def horizon(settings: Settings) -> int:
    return max(1, min(settings.dependence.horizon_weeks, settings.dependence.window_weeks // 4))
