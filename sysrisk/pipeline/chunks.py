"""Cuts the due work into runs: consecutive weeks for which the same steps are due."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import ALL_HISTORY, Step
from sysrisk.settings import Settings
from sysrisk.weeks import WEEK

Weeks = Mapping[Step, set[date]]


@dataclass(frozen=True)
class Chunk:
    steps: Sequence[Step]
    weeks: Sequence[date]


def weeks_per_run(settings: Settings) -> int:
    """One machine gains nothing from several runs, and pays for the start of each."""
    return settings.operations.chunk_weeks or (260 if settings.cluster.enabled else ALL_HISTORY)


def due_work(plan: Plan, wanted: Weeks) -> Weeks:
    return {step: plan.due(step, weeks) for step, weeks in wanted.items()}


def next_chunk(work: Weeks, longest: int) -> Chunk | None:
    """The earliest one. Plan again after running it: unchanged rows leave later weeks valid."""

    def due_in(week: date) -> list[Step]:
        return [step for step, weeks in work.items() if week in weeks]

    first = min((week for weeks in work.values() for week in weeks), default=None)
    if first is None:
        return None
    steps, weeks = due_in(first), [first]
    while len(weeks) < longest and due_in(weeks[-1] + WEEK) == steps:
        weeks.append(weeks[-1] + WEEK)
    return Chunk(steps, weeks)
