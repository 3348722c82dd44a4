"""Brings weeks up to date: computes, judges and stores them, one transaction per batch."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from sysrisk.analysis.restatement import restatement_records
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.pipeline import versions
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.faults import blamed
from sysrisk.pipeline.ledger import Entry, erase_weeks, write_entries
from sysrisk.pipeline.plan import Plan, Target
from sysrisk.pipeline.step import Rows, Step
from sysrisk.pipeline.user_suites import user_findings
from sysrisk.registry import installed
from sysrisk.tables.declaration import Table
from sysrisk.tables.records import QUALITY_FINDINGS, RESTATED_WEEKS
from sysrisk.threads import one_blas_thread
from sysrisk.warehouse.writes import insert, now, replace_weeks
from sysrisk.weeks import describe, stretches

# Bounds the memory of a batch.
_ROWS_PER_BATCH = 150_000
_ROWS_PER_BANK = 10


@dataclass(frozen=True)
class Stored:
    """Holds weeks of a step as the warehouse now has them.

    The `superseded` ones had other results before.
    """

    step: Step
    entries: Sequence[Entry]
    is_recomputed: bool
    superseded: Collection[date] = ()


@dataclass(frozen=True)
class Unready:
    """Holds weeks left alone, and the data or earlier steps that they wait for."""

    step: Step
    weeks: Sequence[date]
    reason: str


def materialize(
    plan: Plan, steps: Collection[Step], weeks: Iterable[date], run_id: str, *, force: bool = False
) -> Iterator[Stored | Unready]:
    """Does the due weeks of `steps`, and the earlier ones that their windows read.

    `force` recomputes `weeks` even where they are up to date. The caller holds the run lock.
    """
    asked = set(weeks)
    for step, wanted in plan.with_windows(steps, asked).items():
        yield from materialize_step(plan, step, wanted & asked, wanted, run_id, force=force)


def materialize_step(
    plan: Plan,
    step: Step,
    asked: set[date],
    wanted: set[date],
    run_id: str,
    *,
    force: bool = False,
    rows_of: Callable[[Plan, Step, Sequence[date]], Rows] | None = None,
) -> Iterator[Stored | Unready]:
    """Accounts for every `asked` week. The other `wanted` ones are done only where they are due.

    `rows_of` stands in for `compute`, if batches are computed elsewhere.
    """
    batch_weeks = _batch_weeks(plan, step)
    current, targets = plan.current(step), plan.targets(step)
    kept = wanted.intersection(current).difference(asked if force else ())
    for run in stretches((w for w in kept if w in asked or not current[w].reported), batch_weeks):
        yield Stored(step, [current[week] for week in run], is_recomputed=False)
    due = wanted - kept
    unready = {week for week in due if _is_unready(targets[week])}
    for run in stretches(unready & asked):
        gaps = plan.unready(step, run[0]).items()
        upstream = "; ".join(f"{parent.name} of {describe(gap)}" for parent, gap in gaps)
        yield Unready(step, run, targets[run[0]].detail or upstream)
    for run in _cut(due - unready, batch_weeks):
        yield _replace(plan, step, run, run_id, rows_of or compute)


def batches(plan: Plan, step: Step, due: Iterable[date]) -> list[list[date]]:
    """Returns the runs of due weeks that `materialize_step` would compute."""
    targets = plan.targets(step)
    ready = (week for week in due if not _is_unready(targets[week]))
    runs = _cut(ready, _batch_weeks(plan, step))
    return [allowed for run in runs for allowed in _allowed(plan, step, run)]


def _cut(weeks: Iterable[date], longest: int) -> Iterator[list[date]]:
    """Cuts the weeks into runs of like length, so that threads which share them end together."""
    for run in stretches(weeks):
        yield from stretches(run, math.ceil(len(run) / math.ceil(len(run) / longest)))


def _is_unready(target: Target) -> bool:
    return target.status != "held" and not target.inputs_version


def _allowed(plan: Plan, step: Step, weeks: Sequence[date]) -> list[list[date]]:
    return stretches(week for week in weeks if plan.targets(step)[week].status == "done")


def _batch_weeks(plan: Plan, step: Step) -> int:
    banks = len(BANK_LIST.rows(plan.project))
    read = (need.of for need in step.needs if isinstance(need.of, Step))
    has_pairs = any("other" in out.table.key for one in (step, *read) for out in one.outputs)
    paired = banks * has_pairs
    if paired and step.group == "core":  # the main model pairs only the quoted banks
        paired = QUOTES.rows(plan.project)["bank"].n_unique()
    return max(1, _ROWS_PER_BATCH // max(paired**2, banks * _ROWS_PER_BANK))


def _replace(
    plan: Plan,
    step: Step,
    weeks: Sequence[date],
    run_id: str,
    rows_of: Callable[[Plan, Step, Sequence[date]], Rows],
) -> Stored:
    parts = [rows_of(plan, step, run) for run in _allowed(plan, step, weeks)]
    rows = {
        output.table: pl.concat([output.table.empty(), *(part[output.table] for part in parts)])
        for output in step.stored
    }
    # The user's findings stay out of the content's version, so a warning recomputes nothing later.
    own_findings = user_findings(step, plan.suites_of(step), rows)
    failed = _failed_suites(plan, step, rows, own_findings)
    if not plan.is_gate(step):
        rows = _without_results(rows, failed)
    entries = _entries(plan, step, weeks, rows, failed, run_id)
    restated = [
        new
        for new in entries
        if new.status == "done"
        and (old := plan.ledger[step.name].get(new.week))
        and (old.status, old.content_version) != (new.status, new.content_version)
    ]
    records = restatement_records(plan, step, restated, rows)
    evicted = _evictions(plan, step, entries)
    held = [e.week for e in entries if e.status == "held" and e.week in plan.ledger[step.name]]
    for loser, lost in ({step: held} | evicted).items():
        plan.before_removal(loser, [w for w in lost if plan.ledger[loser.name][w].status == "done"])
    with plan.project.warehouse.transaction() as connection:
        for output in step.stored:
            replace_weeks(connection, output.table, weeks, rows[output.table], run_id, output.scope)
        replace_weeks(connection, QUALITY_FINDINGS, weeks, own_findings, run_id, step.user_scope)
        write_entries(connection, step, weeks, entries)
        insert(connection, RESTATED_WEEKS, records)
        for later, lost in evicted.items():
            erase_weeks(connection, later, lost, run_id)
    plan.record(step, weeks, entries)
    for later, lost in evicted.items():
        plan.record(later, lost, [])
    return Stored(step, entries, True, {entry.week for entry in restated})


def compute(plan: Plan, step: Step, weeks: Sequence[date]) -> Rows:
    """Returns consecutive weeks' rows and findings. It changes nothing, so any thread may call."""
    try:
        return _compute(plan, step, weeks)
    except (Exception, SystemExit) as error:
        if step not in installed().plugins:
            raise
        raise blamed(step, error)  # noqa: B904


def _compute(plan: Plan, step: Step, weeks: Sequence[date]) -> Rows:
    batch = Batch(plan.project, step, weeks)
    with one_blas_thread():
        computed = step.compute(batch)
    rows = {out.table: out.table.conform(computed[out.table]) for out in step.outputs}
    if step.suite:
        evidence = step.suite.evidence(batch, {**computed, **rows})
        rows[QUALITY_FINDINGS] = step.suite.findings(evidence, batch.settings)
    for output in step.stored:
        is_own = pl.col("week").is_in(weeks) & (output.scope.matches() if output.scope else True)
        if not rows[output.table].select(is_own.all()).item():
            raise ValueError(
                f"{step.name} returned rows of {output.table.name} that it does not own"
            )
    return rows


def _failed_suites(
    plan: Plan, step: Step, rows: Rows, own_findings: pl.DataFrame
) -> dict[date, str]:
    """Returns the weeks that have an error, each with the names of the suites that it fails."""
    files = {suite.name: suite.file for suite in plan.suites_of(step)}
    file = pl.col("rule").str.split(".").list.first().replace(files)
    built_in = rows.get(QUALITY_FINDINGS, QUALITY_FINDINGS.empty())
    errors = pl.concat([built_in, own_findings.with_columns(suite=file)]).filter(severity="error")
    return dict(errors.group_by("week").agg(pl.col("suite").unique().sort().str.join(", ")).rows())


def _without_results(rows: Rows, weeks: Collection[date]) -> dict[Table, pl.DataFrame]:
    is_served = ~pl.col("week").is_in(sorted(weeks))
    return {
        t: of_t if t == QUALITY_FINDINGS else of_t.filter(is_served) for t, of_t in rows.items()
    }


def _entries(
    plan: Plan,
    step: Step,
    weeks: Sequence[date],
    rows: Rows,
    failed: Mapping[date, str],
    run_id: str,
) -> list[Entry]:
    contents = [versions.weekly_versions(frame) for frame in rows.values()]
    counts = dict(rows[step.outputs[0].table].group_by("week").len().iter_rows())
    judges = step.suite.name if step.suite else ", ".join(s.file for s in plan.suites_of(step))
    settings = plan.settings_used(step)
    written_at, settings_version = now(), versions.digest([settings])
    entries = []
    for week in weeks:
        target = plan.targets(step)[week]
        suite = failed.get(week, judges) if target.status == "done" else None
        if suite and week in failed and not plan.is_gate(step):
            target = Target("held", target.inputs_version, f"failed the checks on {suite}")
        content = [of_table.get(week, "") for of_table in contents]
        entries.append(
            Entry(
                step=step.name,
                week=week,
                status=target.status,
                detail=target.detail,
                suite=suite or None,
                passed=week not in failed if suite else None,
                row_count=counts.get(week, 0),
                inputs_version=target.inputs_version or "",
                settings_version=settings_version,
                code_version=versions.code_version(step),
                content_version=versions.digest(content) if any(content) else "",
                settings=settings,
                run_id=run_id,
                written_at=written_at,
                reported=False,
                libraries=versions.library_versions(),
            )
        )
    return entries


def _evictions(plan: Plan, step: Step, entries: Sequence[Entry]) -> dict[Step, list[date]]:
    """Returns results that must go at once, whatever this run selects: their week is held."""
    failed = {entry.week for entry in entries if entry.passed is False}
    gone = {step: {entry.week for entry in entries if entry.status != "done"}}
    evicted = {}
    for later in plan.steps[plan.steps.index(step) + 1 :]:
        gone[later] = set(failed) if step in later.gate else set()
        for parent, _ in later.parents:
            gone[later] |= gone.get(parent, set())
        stored = plan.ledger[later.name]
        if lost := sorted(w for w in gone[later] if w in stored and stored[w].status == "done"):
            evicted[later] = lost
    return evicted
