"""What the ops of one run share: the project's lock, its plan, and what has been done so far.

An op may also be alone in its process, under a host's executor or in a re-execution. So all
that decides what it does comes from the run's tags and the ledger.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

import dagster as dg

from sysrisk.errors import SysriskError, WarehouseError
from sysrisk.pipeline import engine
from sysrisk.pipeline.engine import Stored
from sysrisk.pipeline.ledger import Entry, mark_reported
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.pool import BatchPool
from sysrisk.pipeline.step import Step
from sysrisk.pipeline.work import Work, requested_work
from sysrisk.project import Project
from sysrisk.weeks import describe
from sysrisk.wording import counted, printable
from sysrisk_orchestration import tags
from sysrisk_orchestration.checks import overall_verdicts, verdicts
from sysrisk_orchestration.events import materializations
from sysrisk_orchestration.files import input_fingerprint
from sysrisk_orchestration.full_disk import is_full_disk
from sysrisk_orchestration.internals import recording
from sysrisk_orchestration.internals.event_log import is_own
from sysrisk_orchestration.internals.partitions import turn_grey
from sysrisk_orchestration.lost_runs import hold_lock_of_queued_run
from sysrisk_orchestration.names import CATCH_UP, Names
from sysrisk_orchestration.openlineage.runs import lineage_run
from sysrisk_orchestration.profile import Profile, Say, plan_for_writing, profile_of
from sysrisk_orchestration.week_notes import note_held_weeks


class IncompleteWeeks(dg.Failure):
    """The run did all it could, but some of its weeks are held."""


class _Unsuccessful(Exception):
    """Tells OpenLineage how the run ended."""


@dataclass
class Outcome:
    """This is what a run has done so far. `errors` are the failures of no dataset."""

    computed: set[date] = field(default_factory=set)
    withdrawn: set[date] = field(default_factory=set)
    faults: dict[Step, Exception] = field(default_factory=dict)
    errors: list[Exception] = field(default_factory=list)
    report: Path | None = None


class ProjectRun:
    """The command line follows a run through `say` and `on_stored`, and sets `work` beforehand."""

    def __init__(self, folder: Path, names: Names, say: Say = lambda text: None) -> None:
        self.folder, self.names, self.say = folder, names, say
        self.on_stored: Callable[[Stored], None] = lambda stored: None
        self.outcome = Outcome()
        self.done: set[Step] = set()
        self.has_read_inputs = self.is_published = False
        self.snapshot_problem: str | None = None
        self._stack = ExitStack()
        self._ahead: BatchPool | None = None
        self.work: Work | None = None
        self._reported: list[Entry] = []
        self._storage_error: Exception | None = None
        self._has_failed = self._is_interrupted = False

    @cached_property
    def project(self) -> Project:
        self.fingerprint = input_fingerprint(self.folder)  # before any file is read
        return Project(self.folder)

    @cached_property
    def profile(self) -> Profile:
        return profile_of(self.project)

    def open_plan(self, on_wait: Say) -> Plan:
        """Returns the plan, and holds the project's lock until the run is closed."""
        return self._stack.enter_context(plan_for_writing(self.project, on_wait))

    @contextmanager
    def during(self, context: dg.OpExecutionContext, step: Step | None = None) -> Iterator[Work]:
        """Wraps the body of an op. What the user can mend is shown without a traceback."""
        self.context = context
        try:
            if self._storage_error:
                raise self._storage_error
            yield self._opened_work
        except BaseException as error:
            self._has_failed = True
            if _is_interrupt(error):
                self._is_interrupted = True
                raise dg.DagsterExecutionInterruptedError from error
            if isinstance(error, Exception) and not isinstance(error, IncompleteWeeks):
                self._note_error(error, step)
            if isinstance(error, SysriskError):
                raise dg.Failure(printable(str(error)), allow_retries=False) from error
            raise

    def close(self) -> None:
        with suppress(_Unsuccessful), self._stack:
            # DuckDB cannot open a file again while an interrupted query still holds it.
            if self.work and not (self._storage_error or self._is_interrupted):
                self.record_reported(self.work.plan)
            if self._has_failed:
                raise _Unsuccessful

    @property
    def is_catch_up(self) -> bool:
        return self.context.run.job_name == self.names.of(CATCH_UP)

    @property
    def is_part(self) -> bool:
        """Returns whether it is one of the runs among which `sysrisk run` shares out its weeks."""
        return tags.is_marked(self.context.run, tags.PART)

    def has_op(self, name: str) -> bool:
        """Returns whether the run has that op, which a re-execution may leave out."""
        keys = self.context.run.step_keys_to_execute
        return keys is None or any(key.rpartition(".")[2] == name for key in keys)

    def warn(self, text: str) -> None:
        self.context.log.warning(printable(text))
        self.say(text)

    def bring_up(self, work: Work, step: Step, *, may_force: bool = False) -> dict[str, int]:
        """Does a step's weeks, tells Dagster about them, and returns the counts."""
        if step in work.faults:
            raise work.faults[step]
        # An op that has not seen the first one is alone in its process, and has none to work for.
        if self.has_read_inputs and self.profile.computes_ahead and not self._ahead:
            self._look_ahead(work)
        asked, wanted, force = self._weeks_of(work, step, may_force)
        ahead, run_id = self._ahead, self.context.run.run_id
        outcomes = self.profile.materialize_step(
            work.plan,
            step,
            asked,
            wanted,
            run_id,
            force=force,
            rows_of=ahead.rows if ahead else None,
        )
        computed: list[Entry] = []
        try:
            for outcome in outcomes:
                if isinstance(outcome, Stored):
                    if ahead and outcome.is_recomputed:
                        ahead.note_stored(step)
                    self._report(work.plan, outcome)
                    computed += outcome.entries if outcome.is_recomputed else ()
                else:
                    self.context.log.warning(
                        printable(f"{describe(outcome.weeks)} waits for {outcome.reason}.")
                    )
            recording.record_verdicts(self.context, overall_verdicts(work.plan, step, self.names))
            self.done.add(step)
        finally:
            if ahead:
                ahead.finish(step, is_sound=step in self.done)
        return {"weeks computed": len(computed), "rows": sum(e.row_count for e in computed)}

    def record_reported(self, plan: Plan) -> None:
        """Marks in the ledger the weeks that Dagster has heard of. Any other is reported again."""
        entries = [e for e in self._reported if plan.ledger[e.step].get(e.week) == e]
        mark_reported(plan.project.warehouse, entries)
        plan.record_reported(entries)
        self._reported = []

    def _weeks_of(
        self, work: Work, step: Step, may_force: bool
    ) -> tuple[set[date], set[date], bool]:
        """Returns the weeks to report, those to do if due, and whether to redo the first anyway."""
        run, wanted = self.context.run, work.wanted[step]
        is_chosen = not self.is_catch_up and step in work.chosen
        # Dagster expects to hear of every week that a run of `weekly` has planned.
        asked = set(work.weeks) if is_chosen else work.due(step) if self.is_catch_up else set()
        is_by_hand = not self.is_catch_up and tags.OUTDATED_ONLY not in run.tags
        if is_by_hand:
            wanted = wanted | work.outdated_by(run.run_id, step)
        return asked, wanted, may_force and is_chosen and is_by_hand

    def _look_ahead(self, work: Work) -> None:
        def coming(step: Step) -> list[list[date]]:
            asked, wanted, force = self._weeks_of(work, step, self.has_op(step.name))
            kept = work.plan.current(step).keys() - (asked if force else set())
            return engine.batches(work.plan, step, wanted - kept)

        self._ahead = BatchPool(work.plan, work.sound(work.faults), coming, engine.compute)
        self._stack.enter_context(self._ahead.running())

    def _note_error(self, error: Exception, step: Step | None) -> None:
        if isinstance(error, WarehouseError) or is_full_disk(error):
            self._storage_error = error  # no later step could store anything
        if step and not self._storage_error:
            self.outcome.faults[step] = error
        else:
            self.outcome.errors.append(error)

    @cached_property
    def _opened_work(self) -> Work:
        context = self.context
        if self.work is None:
            hold_lock_of_queued_run(self.project, context)
            self.work = self._read_work(self.open_plan(context.log.info))
        work, project = self.work, self.project
        work.plan.before_removal = self._withdraw
        lineage = lineage_run(project, context.run.run_id, work.weeks or work.plan.weeks, self.warn)
        self._send_lineage = self._stack.enter_context(lineage)
        return work

    def _read_work(self, plan: Plan) -> Work:
        context = self.context
        if self.is_catch_up:
            return requested_work(plan, tags.request_of(context.run))
        checked = (check.asset_key for check in context.selected_asset_check_keys)
        keys = {*context.selected_asset_keys, *checked}
        chosen = [s for s in plan.steps if any(self.names.key(o.asset) in keys for o in s.assets)]
        return Work(plan, chosen, tags.partitions_of(context.run))

    def _report(self, plan: Plan, stored: Stored) -> None:
        context, step = self.context, stored.step
        weeks = [entry.week for entry in stored.entries]
        held = [entry.week for entry in stored.entries if entry.status == "held"]
        if stored.is_recomputed:
            self.outcome.computed.update(weeks)
        context.log.info(_summary(stored, weeks, held))
        recording.record_materializations(context, materializations(stored, plan, self.names))
        recording.record_verdicts(context, verdicts(plan, step, stored.entries, self.names))
        note_held_weeks(context, plan, step, stored.entries, self.names)
        for output in step.assets if held else ():
            recording.record_held(context, self.names.key(output.asset), held)
        self._reported += stored.entries
        self._send_lineage(stored)
        self.on_stored(stored)

    def _withdraw(self, step: Step, weeks: Collection[date]) -> None:
        """Another's instance cannot take a week back, so there the week gets a note."""
        context = self.context
        for key in (self.names.key(output.asset) for output in step.assets):
            if is_own(context.instance):
                turn_grey(context.instance, key, [str(week) for week in weeks])
                continue
            for week in weeks:
                note = {"withdrawn": "The week's rows have been removed."}
                context.log_event(dg.AssetObservation(key, partition=str(week), metadata=note))


def _is_interrupt(error: BaseException | None) -> bool:
    """Returns whether it is an interrupt, which DuckDB and numba wrap in errors of their own."""
    while error is not None:
        is_duckdbs = isinstance(error, RuntimeError) and str(error) == "Query interrupted"
        if is_duckdbs or isinstance(error, KeyboardInterrupt | dg.DagsterExecutionInterruptedError):
            return True
        error = error.__cause__ or error.__context__
    return False


def _summary(stored: Stored, weeks: Sequence[date], held: Sequence[date]) -> str:
    if not stored.is_recomputed:
        return f"{stored.step.name} of {describe(weeks)} is up to date."
    rows = counted(sum(entry.row_count for entry in stored.entries), "row")
    return (
        f"Computed {stored.step.name} of {describe(weeks)}: {rows}."
        + (f" Restated: {describe(stored.superseded)}." if stored.superseded else "")
        + (f" Held: {describe(held)}." if held else "")
    )


def project_run_resource(
    folder: Path, names: Names, given: ProjectRun | None = None
) -> dg.ResourceDefinition:
    """Returns the resource. The command line gives its own run, and closes that itself."""

    @dg.resource(description="The project's lock and plan, for the length of a run.")
    def project_run() -> Iterator[ProjectRun]:
        with nullcontext(given) if given else closing(ProjectRun(folder, names)) as run:
            yield run

    return project_run
