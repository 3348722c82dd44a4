"""Keeps an instance's picture of the weeks true to the ledger."""

from collections.abc import Collection
from datetime import date

import dagster as dg

from sysrisk.pipeline.ledger import Entry, mark_reported, read_ledger
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Step
from sysrisk_orchestration.events import data_version
from sysrisk_orchestration.internals.partitions import attempts, data_versions, turn_grey
from sysrisk_orchestration.names import Names


def reconcile(
    plan: Plan, sound: Collection[Step], instance: dg.DagsterInstance, names: Names
) -> None:
    """Mends what a crash, a wipe, a restored backup or a run on another instance left.

    A stored week that the instance does not show as it is becomes due again, to be reported
    without computing. A late week of a `sound` step is taken out of the runs that planned it, or
    their failure for another week would turn it red.
    """
    assets = [(step, names.key(output.asset)) for step in plan.catalog for output in step.assets]
    shown = {key: data_versions(instance, key) for _, key in assets}
    # Read after Dagster's side: a run beside this one stores its rows before it reports them.
    ledger = read_ledger(plan.project.warehouse)
    unreported: dict[tuple[str, date], Entry] = {}
    for step, key in assets:
        done = {str(week) for week, entry in ledger[step.name].items() if entry.status == "done"}
        tried = attempts(instance, key) if plan.ledger[step.name] or step in sound else {}
        waiting = set(map(str, plan.waiting(step))) if step in sound else set()
        late = {week for week in tried if week in waiting or week > str(plan.project.last_week)}
        turn_grey(instance, key, list((shown[key].keys() | late) - done))
        for week, entry in plan.ledger[step.name].items():
            if entry.reported and not _is_shown(entry, shown[key], tried.get(str(week))):
                unreported[step.name, week] = entry
    mark_reported(plan.project.warehouse, unreported.values(), reported=False)
    plan.record_reported(unreported.values(), reported=False)


def _is_shown(entry: Entry, versions: dict[str, str], attempt: dg.DagsterRun | None) -> bool:
    is_red = attempt is not None and attempt.is_failure
    if entry.status == "held":
        return is_red or (attempt is not None and not attempt.is_finished)
    return not is_red and versions.get(str(entry.week)) == data_version(entry)
