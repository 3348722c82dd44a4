"""A project's stored results, for notebooks."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path

import polars as pl

from sysrisk.analysis.changes import Changes, changes_between
from sysrisk.analysis.lineage import find_table
from sysrisk.analysis.stored import latest_week, load_week
from sysrisk.analysis.week_status import caveats, group_states, headline_step, writers
from sysrisk.analysis.whatif import Scenario, WhatIf, what_if
from sysrisk.api.frames import Day, week_from
from sysrisk.api.warning import SysriskWarning
from sysrisk.pipeline.installed import installed_steps
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.tables import ALL_TABLES
from sysrisk.warehouse.query import run_query, tables_named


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

    def table(self, name: str, first: Day | None = None, last: Day | None = None) -> pl.DataFrame:
        """A table or view, for all weeks or for those from `first` to `last`."""
        project, table = Project(self.folder), find_table(name)
        span = (week_from(first) if first else date.min, week_from(last) if last else date.max)
        rows = project.warehouse.read(table, *span)
        self._warn(project, lambda plan: caveats(plan, writers(plan, [table]), *span))
        return rows

    def query(self, sql: str) -> pl.DataFrame:
        """One statement that only reads."""
        project = Project(self.folder)
        rows = run_query(project.warehouse, sql)
        self._warn(project, lambda plan: caveats(plan, writers(plan, tables_named(sql))))
        return rows

    def status(self) -> pl.DataFrame:
        """A row per group and week, whose state is done, held, waiting, outdated or not run."""
        return group_states(Plan(Project(self.folder), installed_steps()))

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
        project = Project(self.folder)
        monday = week_from(week) if week else latest_week(project)
        last = monday if week else date.max
        self._warn(project, lambda plan: caveats(plan, [headline_step(plan)], monday, last))
        return what_if(load_week(project, monday), scenario)

    def _warn(self, project: Project, find: Callable[[Plan], list[str]]) -> None:
        for caveat in find(Plan(project, installed_steps())) if self._check else ():
            warnings.warn(caveat, SysriskWarning, stacklevel=3)


def open_project(folder: Path | str | None = None, *, check: bool = True) -> Results:
    """`check` compares what is read with the project's files, and warns if it is not current."""
    return Results(folder, check=check)
