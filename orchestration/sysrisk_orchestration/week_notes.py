"""Says on a week without results why it has none: the gate holds it, or its data is late.

The notes are observations. A materialization would turn the week green, count as a fresh result,
and start a host's assets downstream.
"""

import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date

import dagster as dg
import polars as pl

from sysrisk.pipeline.ledger import Entry
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Step
from sysrisk.tables.core.risk import SYSTEM_RISK
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk.wording import some_of
from sysrisk_orchestration.names import Names

HELD, WAITING = "held because", "waits for"
_DESCRIPTIONS = {HELD: "The week is held, and has no results.", WAITING: "The week waits for data."}
# Dagster stores observations one by one. So of many weeks only so many at each end get a note,
# except on the headline's asset.
_AT_EACH_END = {HELD: 26, WAITING: 4}
_CAUSES_SHOWN = 3
_NOTES_PER_WEEK = 3  # that are searched for the latest


def next_instant() -> None:
    """Waits, as the UI's Events list only one of an asset's events in each millisecond."""
    time.sleep(0.001)


def why_held(plan: Plan, step: Step, weeks: Collection[date]) -> dict[date, str]:
    """Returns by week the errors that were found in the step's rows, or in those that it needs."""
    if not weeks:
        return {}
    judges = plan.with_ancestors([step])
    suites = [s.user_scope.value for s in judges] + [s.suite.name for s in judges if s.suite]
    findings = plan.project.warehouse.read(QUALITY_FINDINGS, min(weeks), max(weeks))
    errors = findings.filter(pl.col("suite").is_in(suites), severity="error")
    lines = errors.group_by("week").agg(pl.format("{} [{}]", "detail", "rule"))
    return {week: some_of(found, _CAUSES_SHOWN) for week, found in lines.rows() if week in weeks}


def note_held_weeks(
    context: dg.OpExecutionContext, plan: Plan, step: Step, entries: Sequence[Entry], names: Names
) -> None:
    """A failed verdict is noted on all that it holds, as their own steps may never run."""
    details = {entry.week: str(entry.detail) for entry in entries if entry.status == "held"}
    _note(context, step, names, HELD, details | why_held(plan, step, details))
    failed = {entry.week for entry in entries if entry.passed is False}
    stopped = [] if plan.is_gate(step) else [step]
    for later in plan.steps if failed else ():
        if step in later.gate or any(p in stopped and not n.optional for p, n in later.parents):
            stopped.append(later)
            _note(context, later, names, HELD, why_held(plan, later, failed))


def note_late_weeks(
    context: dg.OpExecutionContext, plan: Plan, step: Step, weeks: Iterable[date], names: Names
) -> None:
    waits = plan.waiting(step)
    _note(context, step, names, WAITING, {week: waits[week] for week in weeks if week in waits})


def _note(
    context: dg.OpExecutionContext,
    step: Step,
    names: Names,
    label: str,
    notes: Mapping[date, str],
) -> None:
    every, most = sorted(notes), _AT_EACH_END[label]
    for output in step.assets if notes else ():
        weeks = every if output.asset == SYSTEM_RISK.name else {*every[:most], *every[-most:]}
        key, texts = names.key(output.asset), {str(week): notes[week] for week in sorted(weeks)}
        wanted = dg.AssetRecordsFilter(key, asset_partitions=list(texts))
        records = context.instance.fetch_observations(wanted, _NOTES_PER_WEEK * len(texts)).records
        latest = {
            seen.partition: seen.metadata.get(label)
            for record in reversed(records)
            if (seen := record.asset_observation)
        }
        for week, text in texts.items():
            if latest.get(week) != dg.MetadataValue.text(text):
                next_instant()
                context.log_event(
                    dg.AssetObservation(key, _DESCRIPTIONS[label], {label: text}, partition=week)
                )
