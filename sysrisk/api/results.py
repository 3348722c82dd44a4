"""A project's stored results, for notebooks."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import polars as pl

from sysrisk.analysis.backtest import Against, Backtest, track_record
from sysrisk.analysis.caveats import add_labels, caveat_rows
from sysrisk.analysis.changes import Changes, changes_between
from sysrisk.analysis.lineage import find_table
from sysrisk.analysis.stored import StoredWeek, latest_week, load_week
from sysrisk.analysis.week_status import caveats, group_states, headline_step, writers
from sysrisk.analysis.whatif import Scenario, WhatIf, what_if
from sysrisk.api.credit import CreditAnalyses
from sysrisk.api.frames import Day, week_from
from sysrisk.api.warning import SysriskWarning
from sysrisk.pipeline.installed import installed_steps
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.recall import quick_plan
from sysrisk.project import Project
from sysrisk.tables import ALL_TABLES
from sysrisk.warehouse.query import run_query, tables_named

if TYPE_CHECKING:
    from sysrisk.analysis.buffers import Buffers
    from sysrisk.analysis.uncertainty import Uncertainty


class Results:
    """Holds no connection and no rows: each call sees the project as it then is."""

    def __init__(self, folder: Path | str | None = None, *, check: bool = True) -> None:
        self.folder = Project(folder).folder
        self._check = check

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    @property
    def tables(self) -> list[str]:
        return list(ALL_TABLES)

    @property
    def credit(self) -> CreditAnalyses:
        return CreditAnalyses(self.folder, self._warn)

    def table(
        self,
        name: str,
        first: Day | None = None,
        last: Day | None = None,
        *,
        with_caveats: bool = False,
    ) -> pl.DataFrame:
        """A table or view, for all weeks or for those from `first` to `last`.

        `with_caveats` adds to a weekly one a column with the labels of each row's caveats.
        """
        project, table = Project(self.folder), find_table(name)
        span = (week_from(first) if first else date.min, week_from(last) if last else date.max)
        rows = project.warehouse.read(table, *span)
        self._warn(project, lambda plan: caveats(plan, writers(plan, [table]), *span))
        if with_caveats and "week" in rows.columns:
            steps = writers(quick_plan(project, installed_steps()), [table])
            return add_labels(rows, caveat_rows(project, *span, steps))
        return rows

    def caveats(self, first: Day | None = None, last: Day | None = None) -> pl.DataFrame:
        """Week, bank, rule, label and detail of what bears on the main model's results.

        Without days it is for the latest week with results, and with one for that day's week.
        """
        project = Project(self.folder)
        start = week_from(first) if first else date.min if last else latest_week(project)
        return caveat_rows(project, start, week_from(last) if last else start)

    def query(self, sql: str) -> pl.DataFrame:
        """One statement that only reads."""
        project = Project(self.folder)
        rows = run_query(project.warehouse, sql)
        self._warn(project, lambda plan: caveats(plan, writers(plan, tables_named(sql))))
        return rows

    def status(self) -> pl.DataFrame:
        """A row per group and week, whose state is done, held, waiting, outdated or not run."""
        return group_states(quick_plan(Project(self.folder), installed_steps()))

    def changes(self, before: Day, after: Day) -> Changes:
        """The change in ESS and in each PCES, split into its drivers."""
        project, weeks = Project(self.folder), (week_from(before), week_from(after))
        self._warn(
            project,
            lambda plan: [one for w in weeks for one in caveats(plan, [headline_step(plan)], w, w)],
        )
        return changes_between(project, *weeks)

    def whatif(
        self,
        week: Day | None = None,
        *,
        spreads: Mapping[str, str] | None = None,
        correlation: float = 0.0,
        resize: Mapping[str, str] | None = None,
        remove: str | Sequence[str] = (),
        default: str | None = None,
        dof: float | None = None,
        skew: float = 0.0,
        capital: Mapping[str, str] | None = None,
    ) -> WhatIf:
        """`sysrisk whatif`, for `week` or the latest with results. Stores nothing."""
        scenario = Scenario(
            spreads=list((spreads or {}).items()),
            sizes=list((resize or {}).items()),
            remove=[remove] if isinstance(remove, str) else remove,
            correlation=correlation,
            default=default,
            dof=dof,
            skew=skew,
            capital=list((capital or {}).items()),
        )
        return what_if(self._week(week), scenario)

    def uncertainty(self, week: Day | None = None, *, against: Day | None = None) -> Uncertainty:
        """`sysrisk uncertainty`, for `week` or the latest with results. Stores nothing."""
        from sysrisk.analysis.uncertainty import assess

        earlier = week_from(against) if against else None
        return assess(self._week(week, earlier), earlier)

    def buffers(
        self,
        week: Day | None = None,
        *,
        method: Literal["min-risk", "equal-impact"] = "min-risk",
        average: float | None = None,
        cap: float = 0.03,
        step: float | None = None,
        country: str | None = None,
        bands: bool = True,
    ) -> Buffers:
        """`sysrisk buffers`, with `average`, `cap` and `step` as fractions. Stores nothing."""
        from sysrisk.analysis.buffers import Policy, propose

        policy = Policy(method, average, cap, step, country)
        return propose(self._week(week), policy, bands)

    def backtest(self, against: Against | None = None, last: Day | None = None) -> Backtest:
        """`sysrisk backtest`: each stored indicator against what came after. Stores nothing."""
        project, end = Project(self.folder), week_from(last) if last else date.max
        self._warn(
            project, lambda plan: caveats(plan, writers(plan, ALL_TABLES.values()), last=end)
        )
        return track_record(project, against, end)

    def _week(self, week: Day | None, other: date | None = None) -> StoredWeek:
        project = Project(self.folder)
        monday = week_from(week) if week else latest_week(project)
        spans = [(monday, monday if week else date.max), *([(other, other)] if other else [])]
        self._warn(
            project,
            lambda plan: [one for s in spans for one in caveats(plan, [headline_step(plan)], *s)],
            stacklevel=4,
        )
        return load_week(project, monday)

    def _warn(
        self, project: Project, find: Callable[[Plan], list[str]], stacklevel: int = 3
    ) -> None:
        for caveat in find(quick_plan(project, installed_steps())) if self._check else ():
            warnings.warn(caveat, SysriskWarning, stacklevel=stacklevel)


def open_project(folder: Path | str | None = None, *, check: bool = True) -> Results:
    """`check` compares what is read with the project's files, and warns if it is not current."""
    return Results(folder, check=check)
