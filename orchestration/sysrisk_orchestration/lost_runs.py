"""Fails the runs whose process has died. Dagster would show them as started for ever.

A run's process holds a file lock, which the system frees however the process ends. This is
only for a project's own instance: the runs of another are left to its own monitoring.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
from filelock import BaseFileLock, FileLock, Timeout

from sysrisk.project import Project
from sysrisk_orchestration import tags
from sysrisk_orchestration.internals.event_log import is_own
from sysrisk_orchestration.names import LOCATION, RENEW_REPORT, Names
from sysrisk_orchestration.notify import Notice, notify
from sysrisk_orchestration.profile import profile_of

_LOST = "The run's process ended without finishing it. Finished weeks are kept."
# A run from the queue takes its lock only once its process has loaded the definitions.
_TIME_TO_START = timedelta(minutes=10)
_RUNS_SEARCHED = 20
_Status = dg.DagsterRunStatus
UNDER_WAY = [_Status.NOT_STARTED, _Status.STARTING, _Status.STARTED, _Status.CANCELING]
_STOPPED = [_Status.CANCELED, _Status.FAILURE]
_held: dict[str, BaseFileLock] = {}


def hold_lock_of_run(project: Project, run_id: str) -> None:
    """Holds it until this process ends or calls `release_lock_of_run`."""
    if run_id not in _held:
        _held[run_id] = FileLock(_lock_file(project, run_id), thread_local=False)
        _held[run_id].acquire()


def release_lock_of_run(run_id: str) -> None:
    _held.pop(run_id).release()


def hold_lock_of_queued_run(project: Project, context: dg.OpExecutionContext) -> None:
    """A cluster's launcher watches its own workers, and an op's own process ends before its run."""
    is_whole_run = context.job_def.executor_def.name == dg.in_process_executor.name
    is_watched = profile_of(project).launcher_finds_lost_runs or not is_own(context.instance)
    if is_whole_run and not is_watched:
        hold_lock_of_run(project, context.run.run_id)


def fail_lost_runs(project: Project, instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    if not is_own(instance):
        return []
    lost = []
    for record in instance.get_run_records(dg.RunsFilter(statuses=UNDER_WAY)):
        if not _is_dead(project, record):
            continue
        # Asked again, since a run that has just ended holds no lock either.
        run = instance.get_run_by_id(record.dagster_run.run_id)
        if run and not run.is_finished:
            instance.add_run_tags(run.run_id, {tags.NOTIFIED: run.run_id})
            instance.report_run_failed(run, _LOST)
            lost.append(run)
    if lost:
        problem = notify(project, Notice("failed", _LOST, run_id=lost[0].run_id))
        if problem:
            instance.report_engine_event(problem, lost[0])
    for path in _folder(project).glob("*.lock"):
        run = instance.get_run_by_id(path.stem)
        if run and run.is_finished and not _is_locked(path):
            path.unlink(missing_ok=True)
    return lost


def repeat_of_lost_run(instance: dg.DagsterInstance, job_name: str) -> dg.RunRequest | None:
    """Asks once more for a catch-up that was cut short, unless a later one has done its work.

    It goes by the stored runs, as Dagster's code server often sees a death before we do.
    """
    if not is_own(instance) or instance.run_retries_enabled:
        return None
    later = []
    for run in instance.get_runs(dg.RunsFilter(job_name=job_name), limit=_RUNS_SEARCHED):
        asked = tags.request_tags_of(run)
        if asked not in later and tags.REPEATS not in run.tags and _was_cut_short(run):
            marks = asked | {tags.REPEATS: run.run_id}
            return dg.RunRequest(run_key=run.run_id, job_name=job_name, tags=marks)
        if not asked:
            break
        later.append(asked)
    return None


def request_for_lost_report(instance: dg.DagsterInstance, names: Names) -> dg.RunRequest | None:
    """Asks once for the report of a run that had stored its results and ended before writing it."""
    stopped = dg.RunsFilter(tags={tags.REPORT: names.of("due")}, statuses=_STOPPED)
    runs = instance.get_runs(stopped, limit=_RUNS_SEARCHED)
    for run in runs:
        instance.add_run_tags(run.run_id, {tags.REPORT: "requested"})
    return dg.RunRequest(job_name=names.of(RENEW_REPORT)) if runs else None


def _was_cut_short(run: dg.DagsterRun) -> bool:
    """A step that failed would fail again, and Ctrl-C on the command line is meant."""
    reason = run.tags.get("dagster/failure_reason")
    is_by_signal = reason == "UNEXPECTED_TERMINATION" and not tags.is_marked(run, tags.COMMAND_LINE)
    return run.status == _Status.FAILURE and (reason is None or is_by_signal)


def _is_dead(project: Project, record: dg.RunRecord) -> bool:
    path = _lock_file(project, record.dagster_run.run_id)
    if path.exists():
        return not _is_locked(path)
    origin = record.dagster_run.remote_job_origin
    if origin is None or origin.location_name != LOCATION:
        return False
    waited = datetime.now(UTC) - record.update_timestamp.replace(tzinfo=UTC)
    return waited > _TIME_TO_START and not profile_of(project).launcher_finds_lost_runs


def _is_locked(path: Path) -> bool:
    try:
        with FileLock(path, timeout=0):
            return False
    except Timeout:
        return True


def _folder(project: Project) -> Path:
    return project.dagster_home / "running"


def _lock_file(project: Project, run_id: str) -> Path:
    return _folder(project) / f"{run_id}.lock"
