"""Shares the weeks of each step among runs: a week is computed by whichever run claims it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import compress
from typing import cast

from sysrisk.pipeline import engine
from sysrisk.pipeline.engine import Stored, Unready
from sysrisk.pipeline.ledger import read_ledger
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Step
from sysrisk.warehouse.lake.locks import Locks
from sysrisk.warehouse.lake.store import Lake

# Postgres has room for 64 locks per connection that it allows, and a worker uses several.
_WEEKS_PER_CLAIM = 130


def materialize_step(
    plan: Plan, step: Step, asked: set[date], wanted: set[date], run_id: str, *, force: bool = False
) -> Iterator[Stored | Unready]:
    """The engine's `materialize_step`, beside other runs that share the run lock.

    A run does its own weeks first. Of the other ones that it wants, it waits for those that
    another run is doing, and does the rest itself.
    """
    yield from _share(plan, step, asked, run_id, is_own=True, force=force)
    others = wanted.difference(asked, plan.current(step))
    yield from _share(plan, step, others, run_id, is_own=False, force=False)


def refresh(plan: Plan) -> None:
    """Takes note of what other runs have stored."""
    fresh = read_ledger(plan.project.warehouse)
    for step in plan.catalog:
        if fresh[step.name] != plan.ledger[step.name]:
            plan.record(step, list(plan.ledger[step.name]), fresh[step.name].values())


def _share(
    plan: Plan, step: Step, weeks: set[date], run_id: str, *, is_own: bool, force: bool
) -> Iterator[Stored | Unready]:
    lake = cast(Lake, plan.project.warehouse)
    left = sorted(weeks)
    while left:
        # The ledger and the rows that it describes are read at one moment, after the claim.
        with _claim(lake.locks, step, left[:_WEEKS_PER_CLAIM]) as claimed, lake.frozen():
            refresh(plan)
            due = [week for week in claimed if is_own or week not in plan.current(step)]
            outcomes = list(engine.materialize(plan, [step], due, run_id, force=force))
        yield from (outcome for outcome in outcomes if is_own or isinstance(outcome, Stored))
        left = sorted(set(left).difference(claimed, () if is_own else plan.current(step)))


@contextmanager
def _claim(locks: Locks, step: Step, weeks: Sequence[date]) -> Iterator[list[date]]:
    """Those of the weeks that are free. A run waits only while it has none, so none deadlocks."""
    names = [f"{step.name} {week}" for week in weeks]
    while not any(taken := locks.take_free(names)):
        with locks.holding(names[0]):
            pass
    try:
        yield list(compress(weeks, taken))
    finally:
        locks.release(list(compress(names, taken)))
