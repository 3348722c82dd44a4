"""The credit papers' analyses, for notebooks."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from sysrisk.analysis.credit import dependence, premium, tails
from sysrisk.analysis.stored import StoredWeek, latest_week, load_week
from sysrisk.analysis.week_status import caveats, headline_step, writers
from sysrisk.api.frames import Day, week_from, weekly_series_from
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.settings.core import BASELINE
from sysrisk.tables.credit.distress import DIP_SYSTEM

_Warn = Callable[[Project, Callable[[Plan], list[str]]], None]


class CreditAnalyses:
    """`Results.credit`. Without a week, each takes the latest with results. Nothing is stored."""

    def __init__(self, folder: Path, warn: _Warn) -> None:
        self._folder, self._warn = folder, warn

    def tail_by_model(
        self,
        week: Day | None = None,
        *,
        dofs: Sequence[float] = tails.DOFS,
        skews: Sequence[float] = tails.SKEWS,
    ) -> pl.DataFrame:
        """VaR and ESS by degrees of freedom, skew and tail. Infinite degrees are Gaussian."""
        stored = self._week(week)
        return tails.system_figures(stored, tails.tails_by_model(stored, dofs, skews))

    def scree(self, week: Day | None = None) -> pl.DataFrame:
        """Each principal component's share of the variance."""
        return dependence.scree(self._week(week))

    def ranked_pairs(self, week: Day | None = None) -> pl.DataFrame:
        """Every pair's default probabilities, at its own correlation and at the factors'."""
        return dependence.ranked_pairs(self._week(week))

    def national_shares(self, week: Day | None = None) -> pl.DataFrame:
        """Each bank's PCES within its own country, beside its O-SII buffer."""
        return dependence.national_shares(self._week(week))

    def dip_regressions(self, drivers: Any = None, *, variant: str = BASELINE) -> pl.DataFrame:
        """Black et al.'s Tables 3, 4 and 6. `drivers` has dates and a column for each."""
        return premium.regression_tables(self._with_dip(), variant, _weekly(drivers))

    def dip_decomposition(
        self, drivers: Any = None, *, since: Day | None = None, variant: str = BASELINE
    ) -> pl.DataFrame:
        """The change in the premium rate since a week, split among the drivers."""
        project, first = self._with_dip(), week_from(since) if since else date.min
        if (weekly := _weekly(drivers)) is None:
            weekly = premium.own_drivers(project, date.max)
        return premium.decomposition(project, variant, weekly, first, date.max)

    def dip_curves(self, week: Day | None = None, *, variant: str = BASELINE) -> pl.DataFrame:
        """A bank's contribution against size, PD and correlation, around the week's means."""
        monday = week_from(week) if week else latest_week(Project(self._folder))
        return premium.contribution_curves(self._with_dip(monday, monday), variant, monday)

    def _week(self, week: Day | None) -> StoredWeek:
        project = Project(self._folder)
        monday = week_from(week) if week else latest_week(project)
        last = monday if week else date.max
        self._warn(project, lambda plan: caveats(plan, [headline_step(plan)], monday, last))
        return load_week(project, monday)

    def _with_dip(self, first: date = date.min, last: date = date.max) -> Project:
        project = Project(self._folder)
        self._warn(project, lambda plan: caveats(plan, writers(plan, [DIP_SYSTEM]), first, last))
        return project


def _weekly(drivers: Any) -> pl.DataFrame | None:
    if drivers is None:
        return None
    return weekly_series_from(drivers, "drivers").rename({"series": "driver"})
