"""How a weekly dataset is declared: what it reads, what it writes and what guards it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import polars as pl

from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk.tables.declaration import Table
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk.warehouse.writes import Scope

if TYPE_CHECKING:
    from sysrisk.pipeline.batch import Batch
    from sysrisk.settings.credit import Variant

DAILY = "daily"  # no weekly report or publication waits for this group
GROUPS = ("core", "credit", "market", "macro", DAILY)
ALL_HISTORY = 100 * 53  # weeks
Rows = Mapping[Table, pl.DataFrame]


class Judge(Protocol):
    """A quality suite, as far as the pipeline needs to know it."""

    @property
    def name(self) -> str: ...
    @property
    def description(self) -> str: ...
    @property
    def evidence(self) -> Callable[[Batch, Rows], pl.DataFrame]: ...
    def prepare(self) -> None:
        """Loads what `findings` needs, so that any thread may then call it."""

    def findings(self, evidence: pl.DataFrame, settings: Settings) -> pl.DataFrame: ...


@dataclass(frozen=True)
class Need:
    """A week of a step reads that week of `of`, and the `lookback` weeks before it.

    `columns` narrows a source, so that a change to its other columns outdates nothing.
    A step still runs when an `optional` need is absent, waiting or held. An `Indicator` adds the
    steps in `gate` to its own. `fewest` gives the earlier weeks of a source without which results
    are missing, so that users are told of a file that is too short.
    """

    of: Step | Source
    lookback: int | Callable[[Settings], int] = 0
    columns: tuple[str, ...] = ()
    optional: bool = False
    gate: tuple[Step, ...] = ()
    fewest: Callable[[Settings], int] | None = None

    def weeks_back(self, settings: Settings) -> int:
        return self.lookback if isinstance(self.lookback, int) else self.lookback(settings)


@dataclass(frozen=True)
class Output:
    """A table that a step writes, shown in Dagster as an asset of that name or of `alias`.

    `figures` aggregate a week's rows to numbers that the UI plots.
    """

    table: Table
    scope: Scope | None = None
    alias: str | None = None
    is_asset: bool = True
    figures: tuple[pl.Expr, ...] = field(default=(), compare=False)

    @property
    def asset(self) -> str:
        return self.alias or self.table.name


@dataclass(frozen=True, eq=False)
class Step:
    """One computation, done for consecutive weeks at a time.

    `compute` can read only its `needs` and the `settings` it names, as dotted paths. Those and
    its code decide when a week is outdated. A week without rows in the first output is warm-up.
    `suite` judges the rows before they are stored. `compute` never sees a week that the suite of
    a step in `gate` has not passed. `mirrors` is the source whose file and row the first output
    cites. `lacks` tells what a project must add for the step to apply, beyond its needs' files.
    `system_of` gives a variant that the step simulates, and its banks in a batch's week.
    """

    group: str
    outputs: tuple[Output, ...]
    compute: Callable[[Batch], Rows]
    needs: tuple[Need, ...]
    settings: tuple[str, ...] = ()
    suite: Judge | None = None
    gate: tuple[Step, ...] = ()
    mirrors: Source | None = None
    lacks: Callable[[Project], str | None] | None = None
    system_of: Callable[[Batch, str], tuple[Variant, pl.DataFrame]] | None = None

    @property
    def name(self) -> str:
        return self.outputs[0].asset

    @property
    def assets(self) -> tuple[Output, ...]:
        return tuple(output for output in self.outputs if output.is_asset)

    @property
    def stored(self) -> tuple[Output, ...]:
        """Returns its outputs, then its suite's findings."""
        if self.suite is None:
            return self.outputs
        return (*self.outputs, Output(QUALITY_FINDINGS, Scope("suite", self.suite.name)))

    @property
    def user_scope(self) -> Scope:
        """Selects the findings that the user's own suites give on its tables."""
        return Scope("suite", f"user/{self.name}")

    @property
    def parents(self) -> list[tuple[Step, Need]]:
        """Returns the steps it waits for: those it reads, then those that gate it."""
        needs = (*self.needs, *(Need(step) for step in self.gate))
        return [(need.of, need) for need in needs if isinstance(need.of, Step)]

    def __repr__(self) -> str:
        return f"Step({self.name})"
