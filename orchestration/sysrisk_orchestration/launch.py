"""Runs the job `catch_up` in the command line's process, on the project's own instance."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from sysrisk.errors import SysriskError
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.work import Request
from sysrisk_orchestration import fingerprints, tags
from sysrisk_orchestration.graph import catch_up_job
from sysrisk_orchestration.instance import prepare_home
from sysrisk_orchestration.internals.own_runs import create_run, execute_here
from sysrisk_orchestration.lost_runs import fail_lost_runs, hold_lock_of_run, release_lock_of_run
from sysrisk_orchestration.names import PLAIN
from sysrisk_orchestration.project_run import Caller, project_run_resource
from sysrisk_orchestration.reconcile import reconcile

# The command line reports for itself; the UI still has every event.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@contextmanager
def mended_instance(plan: Plan) -> Iterator[dg.DagsterInstance]:
    """First mends what earlier runs left. The caller holds the run lock."""
    with dg.DagsterInstance.from_config(str(prepare_home(plan.project))) as instance:
        fail_lost_runs(plan.project, instance)
        if not fingerprints.dagster_agrees(plan):
            reconcile(plan, instance, PLAIN)
        yield instance


def run_here(instance: dg.DagsterInstance, caller: Caller, request: Request) -> None:
    """`caller` then has the faults of the datasets. Any other failure is raised."""
    project, run_id = caller.work.plan.project, str(uuid.uuid4())
    resource = project_run_resource(project.folder, PLAIN, caller)
    job = catch_up_job(PLAIN, resource)
    marks = dict.fromkeys((tags.COMMAND_LINE, tags.NOTIFIED), run_id)
    hold_lock_of_run(project, run_id)
    try:
        run = create_run(
            instance,
            project,
            job,
            run_id=run_id,
            run_config=_QUIET,
            tags=tags.request_tags(request) | marks,
        )
        result = execute_here(instance, job, run)
    finally:
        release_lock_of_run(run_id)
    for error in caller.other_errors:
        raise error
    if not result.success and not _has_only_failed_steps(result):
        raise SysriskError(
            "The run was interrupted. Finished weeks are kept; run again to do the rest."
        )


def _has_only_failed_steps(result: dg.JobExecutionResult) -> bool:
    failures = (e.job_failure_data for e in result.all_events if e.is_job_failure)
    return any(failure.first_step_failure_event for failure in failures)
