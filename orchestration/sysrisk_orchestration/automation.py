"""What runs unattended: the weekly schedule, the file sensor and the notice of a failed run."""

import json
from datetime import timedelta

import dagster as dg
from dagster._utils.schedules import is_valid_cron_string

from sysrisk.errors import InputError, SysriskError
from sysrisk.project import Project
from sysrisk.weeks import describe
from sysrisk_orchestration import fingerprints
from sysrisk_orchestration.catch_up import Listener, Request, bring_up_to_date
from sysrisk_orchestration.lost_runs import hold_lock_of_queued_run
from sysrisk_orchestration.notify import NOTIFIED_TAG, Notice, notify
from sysrisk_orchestration.report_asset import REPORT, report_metadata

CATCH_UP = "catch_up"


def automation(project: Project, job: dg.JobDefinition) -> dg.Definitions:
    return dg.Definitions(
        jobs=[job],
        schedules=[_weekly_schedule(project, job)],
        sensors=[_file_sensor(project, job), _failure_sensor(project)],
    )


def freshness_policy(project: Project) -> dg.FreshnessPolicy | None:
    """A calendar that has reached its end expects no more weeks."""
    if project.last_week == project.settings.calendar.end:
        return None
    limit = timedelta(days=project.settings.operations.freshness_days)
    return dg.FreshnessPolicy.time_window(fail_window=limit, warn_window=limit - timedelta(days=1))


def reopened(project: Project) -> Project:
    """With its present settings, or those that it had if sysrisk.toml is now unreadable."""
    try:
        return Project(project.folder)
    except SysriskError:
        return project


def catch_up_job(project: Project) -> dg.JobDefinition:
    """It plans when it runs, so it is right however long it was queued or the daemon was off."""

    @dg.op
    def run_due_weeks(context: dg.OpExecutionContext) -> None:
        run_id = context.run.run_id
        hold_lock_of_queued_run(project, run_id)
        present = Project(project.folder)
        try:
            outcome = bring_up_to_date(
                present, Request(parent_run=run_id), Listener(context.log.info)
            )
        except Exception as error:
            context.instance.add_run_tags(run_id, {NOTIFIED_TAG: "true"})
            if isinstance(error, SysriskError):
                raise dg.Failure(str(error), allow_retries=False) from error
            raise
        context.log.info(f"Computed {describe(outcome.computed) or 'nothing'}.")
        if outcome.computed or outcome.withdrawn:
            context.log_event(dg.AssetMaterialization(REPORT, metadata=report_metadata(present)))
        for wait in outcome.waits:
            context.log.warning(f"Waiting: {wait}")
        if outcome.held:
            context.instance.add_run_tags(run_id, {NOTIFIED_TAG: "true"})
            lines = [f"The gate holds {describe(outcome.held)}.", *outcome.causes]
            raise dg.Failure("\n".join(lines), allow_retries=False)

    return dg.GraphDefinition(CATCH_UP, node_defs=[run_due_weeks]).to_job(
        description="Does what `sysrisk run` does: every week that is missing or outdated, in "
        "runs of the job `weekly`."
    )


def _weekly_schedule(project: Project, job: dg.JobDefinition) -> dg.ScheduleDefinition:
    settings, status = project.settings.operations, dg.DefaultScheduleStatus
    if not is_valid_cron_string(settings.schedule):
        raise InputError(
            f"sysrisk.toml: operations.schedule = {settings.schedule!r} is no cron expression. "
            'Write Mondays at six as "0 6 * * 1".'
        )
    return dg.ScheduleDefinition(
        name="every_week",
        job=job,
        cron_schedule=settings.schedule,
        execution_timezone=settings.timezone,
        default_status=status.RUNNING if settings.automatic else status.STOPPED,
        description="Computes the week that has ended, and any that were missed.",
    )


def _file_sensor(project: Project, job: dg.JobDefinition) -> dg.SensorDefinition:
    settings, status = project.settings.operations, dg.DefaultSensorStatus

    @dg.sensor(
        job=job,
        minimum_interval_seconds=settings.sensor_seconds,
        default_status=status.RUNNING if settings.automatic else status.STOPPED,
        description="Catches up when an input, setting or override is new, changed or removed.",
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        fingerprint, last_run = (
            fingerprints.files_fingerprint(project.folder),
            fingerprints.files_last_run(project),
        )
        # Merely opening the UI on a new project starts nothing.
        seen, handled = (
            json.loads(context.cursor) if context.cursor else (None, last_run or fingerprint)
        )
        is_new = fingerprint not in (handled, last_run)
        is_settling = is_new and fingerprint != seen
        context.update_cursor(json.dumps([fingerprint, handled if is_settling else fingerprint]))
        if is_settling:
            return dg.SkipReason("Files have changed; waiting until they stay as they are.")
        return dg.RunRequest() if is_new else dg.SkipReason("No file has changed.")

    return changed_files


def _failure_sensor(project: Project) -> dg.SensorDefinition:
    @dg.run_failure_sensor(
        default_status=dg.DefaultSensorStatus.RUNNING,
        minimum_interval_seconds=project.settings.operations.sensor_seconds,
        description="Tells the webhook, if there is one, about runs that failed or held weeks.",
    )
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        if NOTIFIED_TAG in run.tags:
            return
        errors = [event.step_failure_data.error for event in context.get_step_failure_events()]
        details = [(error.cause or error).message.strip() for error in errors if error]
        notice = Notice(
            "failed", "A run failed.", details or [context.failure_event.message or ""], run.run_id
        )
        if problem := notify(reopened(project), notice):
            raise SysriskError(problem)

    return failed_runs
