"""The weekly changes that correlations are estimated from, and the estimate itself.

The correlations step calls this, so whatever else does agrees with the stored matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk.tables.core.model import ADJUSTED_SPREADS, DEFAULT_PROBABILITIES
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import WEEK

if TYPE_CHECKING:
    from sysrisk.models.dependence import Correlation

# What a step must declare to call `PdChanges.of`, and `estimate_correlation` too.
CHANGE_SETTINGS = ("dependence.window_weeks", "dependence.spreads", "spreads.tenor")
ESTIMATE_SETTINGS = (*CHANGE_SETTINGS, "dependence.estimator", "dependence.horizon_weeks")


@dataclass(frozen=True)
class PdChanges:
    """Changes in the normal quantile of PD, by the week in which they end.

    One is NaN if either week has no PD, or if it spans a splice or the end of a frozen stretch.
    `own` is for judging liquidity: always of the banks' own quotes, and without any break.
    """

    used: WeeklyPanel
    own: WeeklyPanel
    is_unchanged: WeeklyPanel
    window_weeks: int

    @classmethod
    def of(
        cls,
        spreads: pl.DataFrame,
        pds: pl.DataFrame,
        banks: Sequence[str],
        weeks: Sequence[date],
        settings: Settings,
    ) -> PdChanges:
        """From the rows of adjusted_spreads and default_probabilities in the windows of `weeks`."""
        from scipy.special import ndtri

        from sysrisk.models.default_probability import default_probability

        rows = pds.join(spreads, on=("week", "bank")).sort("bank", "week")
        own_pd = default_probability(
            rows["quoted_bp"], rows["recovery"], rows["risk_free_rate"], settings.spreads.tenor
        )
        quantiles = ndtri([rows["pd"], own_pd])
        adjusted, own = np.where(np.isfinite(quantiles), quantiles, np.nan)
        # A splice in either tier reaches the senior banks through the add-on.
        has_addon = (pl.col("addon_bp") + pl.col("addon_bp").shift()) > 0
        rows = rows.with_columns(adjusted=adjusted, own=own, is_spliced=spans("spliced_on"))
        is_lifted_over_splice = has_addon & pl.col("is_spliced").any().over("week")
        own_counts = IS_CHANGE & (pl.col("seniority") == pl.col("seniority").shift())
        changes = rows.select(
            "week",
            "bank",
            adjusted=pl.when(IS_CHANGE, ~is_lifted_over_splice).then(pl.col("adjusted").diff()),
            quoted=pl.when(own_counts).then(pl.col("own").diff()),
            own=pl.when(own_counts, ~spans("break_on")).then(pl.col("own").diff()),
            is_unchanged=pl.when(own_counts).then(pl.col("quoted_bp").diff().eq(0).cast(float)),
        )
        length = settings.dependence.window_weeks
        used, own_changes, is_unchanged = (
            WeeklyPanel.of(changes, name, banks, weeks[0] - WEEK * (length - 1), weeks[-1])
            for name in (settings.dependence.spreads, "own", "is_unchanged")
        )
        return cls(used, own_changes, is_unchanged, length)

    def window(self, week: date, banks: Sequence[str]) -> Floats:
        """Weeks by banks, the last row ending in `week`."""
        return self.used.window(week, self.window_weeks, banks)


_FOLLOWS = (pl.col("bank") == pl.col("bank").shift()) & (pl.col("week").diff() == WEEK)


def spans(day: str) -> pl.Expr:
    """Whether the change from the week before spans `day`, in adjusted_spreads by bank and week."""
    return (_FOLLOWS & (pl.col(day) > pl.col("date").shift())).fill_null(False)


# Whether the move from the row above counts as a weekly change.
IS_CHANGE = _FOLLOWS & ~spans("spliced_on") & ~spans("thawed_on")


def stored_changes(
    project: Project, weeks: Sequence[date], banks: Sequence[str], settings: Settings
) -> PdChanges:
    """For the windows of `weeks`, from the warehouse, under any `settings.dependence`."""
    first, last = min(weeks), max(weeks)
    span = (first - WEEK * settings.dependence.window_weeks, last)
    spreads = project.warehouse.read(ADJUSTED_SPREADS, *span)
    pds = project.warehouse.read(DEFAULT_PROBABILITIES, *span)
    return PdChanges.of(spreads, pds, banks, (first, last), settings)


def estimate_correlation(changes: Floats, settings: Settings) -> Correlation:
    """By `dependence.estimator`, from a window of changes or a resample of its rows."""
    from sysrisk.models.dependence import long_run_correlation, pairwise_correlation

    if settings.dependence.estimator == "weekly":
        return pairwise_correlation(changes)
    return long_run_correlation(changes, horizon(settings))


def horizon(settings: Settings) -> int:
    return max(1, min(settings.dependence.horizon_weeks, settings.dependence.window_weeks // 4))
