"""The work of `sysrisk run`, the schedule and the sensor: plan, run what is due, and tell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date

from sysrisk.errors import InputError
from sysrisk.pipeline.causes import held_causes
from sysrisk.pipeline.chunks import Work, due_work, next_chunk
from sysrisk.pipeline.engine import Stored
from sysrisk.pipeline.lock import run_lock
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.removals import confirm_removals, refuse_unconfirmed_removals
from sysrisk.pipeline.snapshot import publish_snapshot
from sysrisk.pipeline.step import GROUPS
from sysrisk.pipeline.upkeep import orphans, tidy
from sysrisk.project import Project
from sysrisk.weeks import describe
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration import fingerprints
from sysrisk_orchestration.notify import Notice, notify


@dataclass(frozen=True)
class Request:
    """`parent_run` is the Dagster run that asks, and that does the work in its own process."""

    first: date | None = None
    last: date | None = None
    groups: Sequence[str] = ()
    parent_run: str | None = None
    confirm_removal: bool = False

    def __post_init__(self) -> None:
        if unknown := set(self.groups).difference(GROUPS):
            raise InputError(
                f"There is no group {min(unknown)!r}. Choose from {', '.join(GROUPS)}."
            )
        if self.first and self.last and self.first > self.last:
            raise InputError(f"--from {self.first} is after --to {self.last}.")


@dataclass(frozen=True)
class Listener:
    """`on_progress` gets the weeks of steps that are done, their total, and what was last done."""

    say: Callable[[str], object]
    on_progress: Callable[[int, int, str], object] = lambda done, total, label: None


@dataclass
class Outcome:
    weeks: Sequence[date]
    groups: set[str]
    computed: set[date] = field(default_factory=set)
    withdrawn: set[date] = field(default_factory=set)
    held: set[date] = field(default_factory=set)
    causes: Sequence[str] = ()
    waiting: dict[str, set[date]] = field(default_factory=dict)

    @property
    def waits(self) -> list[str]:
        return [f"{describe(weeks)}, for {reason}." for reason, weeks in self.waiting.items()]


def bring_up_to_date(project: Project, request: Request, listener: Listener) -> Outcome:
    def tell(event: Notice) -> None:
        if problem := notify(project, event):
            listener.say(problem)

    run_id = request.parent_run
    try:
        outcome = _catch_up(project, request, listener)
    except Exception as error:
        tell(Notice("failed", "A run failed.", str(error).splitlines(), run_id))
        raise
    if outcome.held:
        tell(Notice("held", f"The gate holds {describe(outcome.held)}.", outcome.causes, run_id))
    if late := set().union(*outcome.waiting.values()):
        tell(Notice("waiting", f"Data is late for {describe(late)}.", outcome.waits, run_id))
    return outcome


def _catch_up(project: Project, request: Request, listener: Listener) -> Outcome:
    files = fingerprints.files_fingerprint(project.folder)
    has_workers = project.settings.cluster.enabled and not request.parent_run
    with run_lock(project, listener.say, STEPS):
        plan = Plan(project, STEPS)
        weeks = _asked_weeks(plan, request)
        steps = plan.with_ancestors(s for s in plan.steps if s.group in (request.groups or GROUPS))
        outcome = Outcome(weeks, {step.group for step in steps})
        outcome.withdrawn = {week for step in STEPS for week in orphans(plan, step)}
        wanted = plan.with_windows(steps, weeks)
        due_work(plan, wanted)  # reads every input, so that a bad one stops it before any write
        for note in project.reader.notes:
            listener.say(f"Note: {note}")
        for removal in confirm_removals(plan) if request.confirm_removal else ():
            listener.say(f"Removing: {removal}")
        refuse_unconfirmed_removals(plan)
        if not outcome.withdrawn:
            tidy(plan, run_id="")
        is_due = any(due_work(plan, wanted).values())
        if is_due or outcome.withdrawn or not fingerprints.dagster_agrees(plan):
            _run(plan, {} if has_workers else wanted, request, listener, outcome)
        if problem := publish_snapshot(project):
            listener.say(problem)
    if has_workers and any((work := due_work(plan, wanted)).values()):
        from sysrisk_orchestration.cluster.dispatch import dispatch

        outcome.computed = dispatch(plan, work, listener.say)
    fingerprints.note_agreement(plan)
    if not (request.first or request.last or request.groups) or not fingerprints.files_last_run(
        project
    ):
        fingerprints.note_files(project, files)
    _note_unfinished(plan, wanted, outcome)
    return outcome


def _asked_weeks(plan: Plan, request: Request) -> list[date]:
    weeks = [w for w in plan.weeks if (request.first or w) <= w <= (request.last or w)]
    if not weeks:
        calendar = describe(plan.weeks) or "no week that has ended"
        raise InputError(
            f"No week to run: the calendar has {calendar}. See [calendar] in sysrisk.toml."
        )
    return weeks


def _run(plan: Plan, wanted: Work, request: Request, listener: Listener, outcome: Outcome) -> None:
    done = total = 0

    def on_stored(stored: Stored) -> None:
        nonlocal done
        weeks = [entry.week for entry in stored.entries]
        outcome.computed.update(weeks if stored.is_recomputed else ())
        done += len(weeks)
        listener.on_progress(done, total, f"{stored.step.name} to {weeks[-1]}")

    listener.on_progress(0, 1, "starting Dagster")
    from sysrisk_orchestration.launch import launcher

    with launcher(plan, on_stored, listener.say, request.parent_run) as runs:
        if outcome.withdrawn:
            runs.withdraw()
        work = due_work(plan, wanted)
        total = sum(map(len, work.values()))
        while chunk := next_chunk(work, plan.project.settings.operations.chunk_weeks):
            runs.launch(chunk)
            left = {s: {w for w in weeks if w > chunk.weeks[-1]} for s, weeks in work.items()}
            work = due_work(plan, left)
            done = total - sum(map(len, work.values()))
    listener.on_progress(1, 1, "done")


def _note_unfinished(plan: Plan, wanted: Work, outcome: Outcome) -> None:
    held = []
    for step in wanted:
        waits, current = plan.waiting(step), plan.current(step)
        for week in outcome.weeks:
            if week not in current:
                reason = waits.get(week, f"weeks that {step.name} reads")
                outcome.waiting.setdefault(reason, set()).add(week)
            elif current[week].is_held:
                held.append(current[week])
    outcome.held = {entry.week for entry in held}
    outcome.causes = held_causes(plan.project.warehouse, held) if held else ()
