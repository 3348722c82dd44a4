"""Gives notebooks a project's stored results, and the analyses of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from sysrisk.analysis.amounts import Amounts, amounts_of
from sysrisk.analysis.backtest import Against, Backtest, track_record
from sysrisk.analysis.buffer_limits import WEEKS, Policy
from sysrisk.analysis.buffers import propose
from sysrisk.analysis.caveats import add_labels, caveat_rows
from sysrisk.analysis.changes import Changes, changes_between
from sysrisk.analysis.credit import dependence, premium, tails
from sysrisk.analysis.export import export_proposal
from sysrisk.analysis.lineage import find_table
from sysrisk.analysis.proposal import Buffers
from sysrisk.analysis.scenario import Scenario, fraction_from
from sysrisk.analysis.stored import StoredWeek, latest_week, load_variant, load_week
from sysrisk.analysis.uncertainty import Uncertainty, assess
from sysrisk.analysis.week_status import caveats, group_states, headline_step, writers
from sysrisk.analysis.whatif import WhatIf, what_if
from sysrisk.api import warn_caller
from sysrisk.api.arguments import (
    Names,
    ShockArgument,
    mergers_from,
    refuse_lists,
    several,
    shocks_from,
)
from sysrisk.api.frames import Day, day_from, week_from, weekly_series_from
from sysrisk.daily.today import Today, figure_for
from sysrisk.errors import InputError
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.publishing.tables import moment_from, query_project, read_table, table_as_of
from sysrisk.registry import installed
from sysrisk.settings.core import BASELINE
from sysrisk.tables.published import PUBLISHED_TABLES
from sysrisk.warehouse.query import tables_named

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class CreditAnalyses:
    """Analyses a week, by default the latest with results, and stores nothing."""

    def __init__(self, folder: Path, check: bool) -> None:
        self._open = partial(_opened, folder, check)

    def tail_by_model(
        self,
        week: Day | None = None,
        *,
        dofs: Sequence[float] | float = tails.DOFS,
        skews: Sequence[float] | float = tails.SKEWS,
    ) -> pl.DataFrame:
        """Returns VaR and ESS by degrees of freedom (infinite is Gaussian), skew and tail."""
        with self._open() as opened:
            stored = opened.week(week)
            return tails.system_figures(
                stored, tails.tails_by_model(stored, several(dofs), several(skews))
            )

    def scree(self, week: Day | None = None) -> pl.DataFrame:
        """Returns each principal component's share of the variance."""
        with self._open() as opened:
            return dependence.scree(opened.week(week))

    def ranked_pairs(self, week: Day | None = None) -> pl.DataFrame:
        """Returns every pair's joint PDs, at its own correlation and at the factors'."""
        with self._open() as opened:
            return dependence.ranked_pairs(opened.week(week))

    def national_shares(self, week: Day | None = None) -> pl.DataFrame:
        """Returns each bank's PCES in its own country's tail, beside its O-SII buffer."""
        with self._open() as opened:
            return dependence.national_shares(opened.week(week))

    def dip_regressions(self, drivers: Any = None, *, variant: str = BASELINE) -> pl.DataFrame:
        """Returns Black et al.'s Tables 3, 4 and 6. `drivers` has dates and a column for each."""
        refuse_lists(variant=variant)
        with self._open() as opened:
            opened.warn(_dip_caveats)
            return premium.regression_tables(opened.project, variant, _weekly(drivers))

    def dip_decomposition(
        self, drivers: Any = None, *, since: Day | None = None, variant: str = BASELINE
    ) -> pl.DataFrame:
        """Returns the change in the premium rate since a week, split among the drivers."""
        refuse_lists(variant=variant)
        first = week_from(since) if since else date.min
        with self._open() as opened:
            opened.warn(_dip_caveats)
            if (weekly := _weekly(drivers)) is None:
                weekly = premium.own_drivers(opened.project, date.max)
            return premium.decomposition(opened.project, variant, weekly, first, date.max)

    def dip_curves(self, week: Day | None = None, *, variant: str = BASELINE) -> pl.DataFrame:
        """Returns a bank's contribution by size, PD and correlation, near the week's means."""
        refuse_lists(variant=variant)
        with self._open() as opened:
            monday = week_from(week) if week else latest_week(opened.project)
            opened.warn(lambda plan: _dip_caveats(plan, monday, monday))
            return premium.contribution_curves(opened.project, variant, monday)


class Results:
    """Holds no connection and no rows: each call sees the project as it then is."""

    def __init__(self, folder: Path | str | None = None, *, check: bool = True) -> None:
        self.folder = Project(folder).folder
        self._check = check
        self._open = partial(_opened, self.folder, check)

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    @property
    def tables(self) -> list[str]:
        return list(installed().tables)

    @property
    def credit(self) -> CreditAnalyses:
        return CreditAnalyses(self.folder, self._check)

    def table(
        self,
        name: str,
        first: Day | None = None,
        last: Day | None = None,
        *,
        with_caveats: bool = False,
        as_of: Day | None = None,
    ) -> pl.DataFrame:
        """Returns a table or view, for all weeks or for those from `first` to `last`.

        `with_caveats` adds to a weekly one a column with the labels of each row's caveats.
        `as_of` gives the figures that were published by then.
        """
        refuse_lists(name=name, as_of=as_of)
        moment = None if as_of is None else moment_from(as_of)
        table = table_as_of(name) if moment else find_table(name)
        if with_caveats and table in PUBLISHED_TABLES:
            raise InputError("A publication's caveats are in its report. Leave out with_caveats.")
        span = (week_from(first) if first else date.min, week_from(last) if last else date.max)
        with self._open() as opened:
            rows = read_table(opened.project, table, *span, moment)
            opened.warn(lambda plan: caveats(plan, writers(plan, [table]), *span))
            if with_caveats and "week" in rows.columns:
                steps = writers(Plan(opened.project, installed().steps), [table])
                return add_labels(rows, caveat_rows(opened.project, *span, steps))
        return rows

    def caveats(self, first: Day | None = None, last: Day | None = None) -> pl.DataFrame:
        """Returns week, bank, rule, label and detail of what bears on the main model's results.

        Without days it is for the latest week with results, and with one for that day's week.
        """
        with self._open() as opened:
            start = week_from(first) if first else date.min if last else latest_week(opened.project)
            return caveat_rows(opened.project, start, week_from(last) if last else start)

    def query(self, sql: str, *, as_of: Day | None = None) -> pl.DataFrame:
        """Runs one statement that only reads. With `as_of` it sees what was published by then."""
        refuse_lists(sql=sql, as_of=as_of)
        with self._open() as opened:
            if as_of is not None:
                return query_project(opened.project, sql, moment_from(as_of))
            rows = query_project(opened.project, sql)
            opened.warn(lambda plan: caveats(plan, writers(plan, tables_named(sql))))
        return rows

    def status(self) -> pl.DataFrame:
        """Returns each group's weeks, as done, held, waiting, outdated or not run."""
        return group_states(Plan(Project(self.folder), installed().steps))

    def today(self, on: Day | None = None, *, against: Day | None = None) -> Today:
        """Returns the result of `sysrisk today`, for `on` or the latest quotes. Stores nothing."""
        day, earlier = (None if one is None else day_from(one) for one in (on, against))
        with self._open() as opened:
            found = figure_for(opened.project, day, earlier, check=opened.check)
        for caution in found.cautions if self._check else ():
            warn_caller(caution)
        return found

    def changes(self, before: Day, after: Day) -> Changes:
        """Returns the change in ESS and in each PCES, split into its drivers."""
        weeks = week_from(before), week_from(after)
        with self._open() as opened:
            opened.warn(
                lambda plan: [c for w in weeks for c in caveats(plan, [headline_step(plan)], w, w)]
            )
            return changes_between(opened.project, *weeks)

    def whatif(
        self,
        week: Day | None = None,
        *,
        spreads: ShockArgument = None,
        spill: bool = False,
        target_ess: float | str | None = None,
        merge: Names | Sequence[Sequence[str]] = None,
        correlation: float = 0.0,
        resize: ShockArgument = None,
        remove: Names = None,
        default: Names = None,
        dof: float | None = None,
        skew: float | None = None,
        capital: ShockArgument = None,
        variant: str | None = None,
    ) -> WhatIf:
        """Returns the result of `sysrisk whatif`, for `week` or the latest. Stores nothing."""
        refuse_lists(correlation=correlation, dof=dof, skew=skew, variant=variant)
        scenario = Scenario(
            spreads=shocks_from(spreads),
            sizes=shocks_from(resize),
            remove=list(map(str, several(remove))),
            correlation=correlation,
            defaults=list(map(str, several(default))),
            dof=dof,
            skew=skew,
            capital=shocks_from(capital),
            mergers=mergers_from(merge),
            spill=spill,
            target_ess=None if target_ess is None else fraction_from(target_ess),
        )
        with self._open() as opened:
            return what_if(opened.week(week, variant=variant), scenario)

    def uncertainty(self, week: Day | None = None, *, against: Day | None = None) -> Uncertainty:
        """Returns the result of `sysrisk uncertainty`, for `week` or the latest. Stores nothing."""
        earlier = week_from(against) if against else None
        with self._open() as opened:
            return assess(opened.week(week, earlier), earlier)

    def buffers(
        self,
        week: Day | None = None,
        *,
        weeks: int = WEEKS,
        method: Literal["equal-impact", "min-risk"] = "equal-impact",
        average: float | None = None,
        cap: float | None = None,
        floor: float | None = None,
        max_change: float | None = None,
        step: float | None = None,
        country: str | None = None,
        bands: bool = True,
        out: Path | str | None = None,
    ) -> Buffers:
        """Proposes as `sysrisk buffers` does, with the average and the limits as fractions."""
        limits = {"average": average, "cap": cap, "floor": floor, "max_change": max_change}
        refuse_lists(weeks=weeks, method=method, step=step, country=country, out=out, **limits)
        policy = Policy(method, step=step, country=country, weeks=weeks, **limits)
        with self._open() as opened:
            found = propose(opened.week(week), policy, bands)
            if out is not None:
                export_proposal(opened.project, found, Path(out))
        return found

    def amounts(self, week: Day | None = None) -> Amounts:
        """Returns the system's liabilities and GDP, which turn fractions into money."""
        with self._open() as opened:
            return amounts_of(opened.project, opened.week(week).week)

    def plot(self, name: str, week: Day | None = None) -> "Figure":
        """Returns a chart of that week's report, or the latest's. docs/report.md names them."""
        from plotly.graph_objects import Figure

        from sysrisk.report.data import ReportData
        from sysrisk.report.plots import chart_named, with_caption

        refuse_lists(name=name)
        with self._open() as opened:
            data = ReportData(opened.project, opened.week(week).week)
            return Figure(with_caption(chart_named(data, str(name))))

    def backtest(self, against: Against | None = None, last: Day | None = None) -> Backtest:
        """Returns the result of `sysrisk backtest`, which scores each indicator. Stores nothing."""
        refuse_lists(against=against)
        end = week_from(last) if last else date.max
        with self._open() as opened:
            opened.warn(
                lambda plan: caveats(plan, writers(plan, installed().tables.values()), last=end)
            )
            return track_record(opened.project, against, end)


def open_project(folder: Path | str | None = None, *, check: bool = True) -> Results:
    """`check` compares what is read with the project's files, and warns if it is not current."""
    return Results(folder, check=check)


def _dip_caveats(plan: Plan, first: date = date.min, last: date = date.max) -> list[str]:
    return caveats(plan, writers(plan, [installed().tables["dip_system"]]), first, last)


def _weekly(drivers: Any) -> pl.DataFrame | None:
    if drivers is None:
        return None
    return weekly_series_from(drivers, "drivers").rename({"series": "driver"})


@dataclass(frozen=True)
class _OpenProject:
    """Serves one call. With `check`, it warns of results that are not current."""

    project: Project
    check: bool

    def warn(self, find: Callable[[Plan], list[str]]) -> None:
        for caveat in find(Plan(self.project, installed().steps)) if self.check else ():
            warn_caller(caveat)

    def week(
        self, week: Day | None, other: date | None = None, variant: str | None = None
    ) -> StoredWeek:
        """Returns that week, or the latest with results. It warns of the `other` one too."""
        monday = week_from(week) if week else latest_week(self.project)
        self.warn(lambda plan: self.project.pointers_to_today(monday))
        spans = [(monday, monday if week else date.max), *([(other, other)] if other else [])]
        self.warn(
            lambda plan: [
                one for s in spans for one in caveats(plan, [headline_step(plan, variant)], *s)
            ]
        )
        if variant:
            return load_variant(self.project, monday if week else None, variant)
        return load_week(self.project, monday)


@contextmanager
def _opened(folder: Path, check: bool) -> Iterator[_OpenProject]:
    """The warehouse is opened once for all the call's queries, and closed after it."""
    project = Project(folder)
    with project.warehouse.kept_open():
        yield _OpenProject(project, check)
