"""What each op of a run does. `ops.py` joins them."""

from datetime import date

import dagster as dg

from sysrisk.errors import WarehouseError
from sysrisk.inputs.stopped_feeds import stopped_feeds
from sysrisk.pipeline.faults import held_causes, with_dependants
from sysrisk.pipeline.ledger import Entry
from sysrisk.pipeline.maintenance import orphans, sync_warehouse
from sysrisk.pipeline.step import Step
from sysrisk.pipeline.work import Work, wait_lines
from sysrisk.report import FOLDER
from sysrisk.tables.core.inputs import BANKS
from sysrisk.weeks import describe, monday
from sysrisk.wording import printable
from sysrisk_orchestration import tags
from sysrisk_orchestration.checks import outdated_checks, overall_verdicts
from sysrisk_orchestration.events import bank_list, report_metadata
from sysrisk_orchestration.files import last_fingerprint, observations, record_fingerprint
from sysrisk_orchestration.internals.event_log import is_own
from sysrisk_orchestration.internals.partitions import DATA_VERSION_TAG
from sysrisk_orchestration.internals.recording import record_verdicts
from sysrisk_orchestration.names import BANKS_OP, REPORT
from sysrisk_orchestration.notify import (
    announce_new_defaults,
    announce_stray_files,
    notices_of,
    notify,
)
from sysrisk_orchestration.project_run import IncompleteWeeks, ProjectRun
from sysrisk_orchestration.publishing import announce_restatements
from sysrisk_orchestration.reconcile import reconcile
from sysrisk_orchestration.reporting import follow_ledger, latest_week, renew_report
from sysrisk_orchestration.today import renew_in_run
from sysrisk_orchestration.week_notes import note_late_weeks

READ_INPUTS, PUBLISH, WRITE_REPORT, HELD_WEEKS = "read_inputs", "publish", "report", "held_weeks"


def read_inputs(run: ProjectRun, work: Work) -> list[Step]:
    """Returns the steps that have something to do."""
    context, plan = run.context, work.plan
    for observation in observations(plan.project, plan.steps, run.names):
        context.log_event(observation)
    for note in plan.project.reader.notes:
        context.log.info(printable(note))
        run.say(f"Note: {note}")
    sound = work.sound(work.faults)
    reconcile(plan, sound, context.instance, run.names)
    if not run.is_part:
        announce_new_defaults(work, run.warn, context.run.run_id)
        announce_stray_files(work, run.warn, context.run.run_id)
    gone = orphans(plan)
    for step, weeks in gone.items():
        context.log.info(f"{step.name} has no inputs for {describe(weeks)} any more.")
        run.outcome.withdrawn.update(weeks)
    for note in sync_warehouse(plan, context.run.run_id):
        run.warn(note)
    _report_banks(run, work)
    for step in sound:
        note_late_weeks(context, plan, step, work.weeks, run.names)
        if step in gone:
            record_verdicts(context, overall_verdicts(plan, step, run.names))
    run.has_read_inputs = True
    busy: list[Step] = []
    for step in work.steps:
        is_planned = not run.is_catch_up and step in work.chosen
        follows = any(parent in busy for parent, _ in step.parents)
        if is_planned or follows or step in work.faults or work.due(step):
            busy.append(step)
    return busy


def compute(run: ProjectRun, work: Work, step: Step) -> dict[str, int]:
    if step not in work.steps:
        run.context.log.info(
            f"{step.name} is no part of this run, or the project lacks its inputs."
        )
        return {}
    needed = set(work.plan.with_ancestors([step]))
    if run.has_op(HELD_WEEKS) and not run.has_op(READ_INPUTS):
        # The run has planned them all, and they would turn red if this step failed again.
        needed.update(
            other
            for other in work.sound(work.faults)
            if not any(run.has_op(one.name) for one in work.plan.with_ancestors([other]))
        )
    _stand_in(run, work, needed)
    return run.bring_up(work, step, may_force=True)


def publish(run: ProjectRun, work: Work) -> None:
    plan = work.plan
    if plan.project.settings.operations.report and not run.is_part:
        run.context.instance.add_run_tags(
            run.context.run.run_id, {tags.REPORT: run.names.of("due")}
        )
    run.record_reported(plan)
    run.profile.refresh(plan)
    record_verdicts(run.context, outdated_checks(plan, run.names))
    if not run.is_part and (problem := announce_restatements(plan, run.context.run.run_id)):
        run.warn(problem)
    renew_in_run(run, work)
    try:
        if remark := run.profile.publish_snapshot():
            run.warn(remark)
    except WarehouseError as error:
        run.snapshot_problem = str(error)  # it fails the last op, after the report and the notices
    if run.is_catch_up:
        as_guest = not is_own(run.context.instance)
        is_first = not last_fingerprint(plan.project, as_guest=as_guest)
        if is_first or tags.request_of(run.context.run).is_everything:
            record_fingerprint(plan.project, run.fingerprint, as_guest=as_guest)
    if run.outcome.faults:
        for problem in _conclude(run, work):  # the last op will not run
            run.context.log.error(printable(problem))
        if run.snapshot_problem:
            run.warn(run.snapshot_problem)
    run.is_published = True


def write_report(run: ProjectRun, work: Work) -> None:
    """The backfill of a range writes a new report only if the range has the latest results."""
    if run.is_part and not run.is_catch_up:
        return
    project, latest = work.plan.project, latest_week(work.plan)
    renews = run.is_catch_up or latest in _own_weeks(run, work)
    for note in follow_ledger(work.plan, renews_latest=renews):
        run.context.log.info(printable(note))
        run.say(note)
    if renews:
        run.outcome.report = renew_report(work.plan)
    # A report that was not rewritten has just been found current, and Dagster must hear that too.
    if latest and (path := project.folder / FOLDER / f"{latest}.html").exists():
        metadata = report_metadata(project, latest, path)
        run.context.log_event(dg.AssetMaterialization(run.names.key(REPORT), metadata=metadata))
    if project.settings.operations.report:
        run.context.instance.add_run_tags(run.context.run.run_id, {tags.REPORT: "written"})


def refuse_held_weeks(run: ProjectRun, work: Work) -> None:
    """Only the failure of a run turns weeks red, and only the last op can fail without harm."""
    if not run.has_op(READ_INPUTS):
        _stand_in(run, work, set(work.steps))
        run.is_published = False
    # Where each op has its own process, those two may have come before the last dataset.
    if not run.is_published:
        publish(run, work)
        write_report(run, work)
    problems = _conclude(run, work)
    if run.snapshot_problem:
        raise WarehouseError("\n".join([run.snapshot_problem, *problems]))
    if problems:
        run_id = run.context.run.run_id
        run.context.instance.add_run_tags(run_id, {tags.NOTIFIED: run_id})
        raise IncompleteWeeks(printable("\n".join(problems)), allow_retries=False)


def _conclude(run: ProjectRun, work: Work) -> list[str]:
    """Tells the webhook of held and late weeks, and returns why the run must fail."""
    context, project = run.context, work.plan.project
    held, waiting = _unfinished(run, work)
    weeks = {entry.week for entry in held}
    causes = held_causes(project.warehouse, held) if held else []
    late = dict(waiting)
    if run.is_catch_up and (latest := work.weeks[-1]) == project.last_week:
        for feed in stopped_feeds(project, latest):
            run.warn(f"{feed} has no data for the week of {latest}.")
            late[feed] = {latest}
    if not run.is_part:
        for notice in notices_of(weeks, causes, late, context.run.run_id):
            if problem := notify(project, notice):
                run.warn(problem)
    problems = [f"The gate holds {describe(weeks)}.", *causes] if held else []
    for wait in wait_lines(waiting):
        context.log.warning(printable(f"Waiting: {wait}"))
    if not run.is_catch_up:
        # Late data is no failure. Any other week that the run has left undone is.
        files = {why for s in work.sound(work.faults) for why in work.plan.waiting(s).values()}
        undone = {why: of_it for why, of_it in waiting.items() if why not in files}
        problems += (f"Waiting: {wait}" for wait in wait_lines(undone))
        # Dagster offers the running week from its Monday on, if it may be computed on Friday.
        ended = {w for w in tags.partitions_of(context.run) if w < monday(project.today)}
        if outside := ended.difference(work.weeks):
            problems.append(f"The calendar does not have {describe(outside)}.")
    return problems


def _report_banks(run: ProjectRun, work: Work) -> None:
    """Every run stores the banks. Unless Dagster hears of it, it takes the report for outdated."""
    key, (version, metadata) = run.names.key(BANKS.name), bank_list(work.plan.project)
    last = run.context.instance.get_latest_materialization_event(key)
    event = last.asset_materialization if last else None
    is_told = event is not None and (event.tags or {}).get(DATA_VERSION_TAG) == version
    # The asset's own op records the file's last observation, which this run may have outdated.
    if not is_told or (last and last.step_key == run.names.of(BANKS_OP)):
        versions = {DATA_VERSION_TAG: version}
        run.context.log_event(dg.AssetMaterialization(key, metadata=metadata, tags=versions))


def _stand_in(run: ProjectRun, work: Work, needed: set[Step]) -> None:
    """Does the work of the ops that a re-execution has left out, as the files may have changed."""
    if not (run.has_op(READ_INPUTS) or run.has_read_inputs):
        read_inputs(run, work)
    for step in work.steps:
        if step in needed and step not in run.done and not run.has_op(step.name):
            run.bring_up(work, step)


def _own_weeks(run: ProjectRun, work: Work) -> set[date]:
    """Returns the weeks that the run was asked for, and the later ones that it has redone."""
    entries = (entry for step in work.chosen for entry in work.plan.ledger[step.name].values())
    run_id, first = run.context.run.run_id, min(work.weeks, default=date.max)
    return {*work.weeks, *(e.week for e in entries if e.run_id == run_id and e.week > first)}


def _unfinished(run: ProjectRun, work: Work) -> tuple[list[Entry], dict[str, set[date]]]:
    sound = work.sound(with_dependants(run.outcome.faults, work.steps))
    if run.is_catch_up:
        return work.held(sound), work.waiting(sound)
    # A step that keeps the rows that it rejects has delivered its weeks.
    weeks, chosen = _own_weeks(run, work), [step for step in sound if step in work.chosen]
    entries = (entry for step in chosen for entry in work.plan.current(step).values())
    return [e for e in entries if e.status == "held" and e.week in weeks], work.waiting(chosen)
