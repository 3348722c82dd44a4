"""What runs unattended: the weekly schedule, the file sensor and the notice of a failed run."""

import json
from datetime import timedelta

import dagster as dg

from sysrisk.errors import InputError, SysriskError
from sysrisk.pipeline.arrivals import open_for_writing
from sysrisk.project import Project
from sysrisk.tables.daily import TODAY
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration import tags
from sysrisk_orchestration.files import input_fingerprint, last_fingerprint
from sysrisk_orchestration.internals.event_log import is_own
from sysrisk_orchestration.names import CATCH_UP, REPORT, WEEKLY, Names
from sysrisk_orchestration.notify import Notice, notify


def automation(project: Project, job: dg.JobDefinition, names: Names) -> dg.Definitions:
    return dg.Definitions(
        jobs=[job],
        schedules=[_weekly_schedule(project, job, names)],
        sensors=[_file_sensor(project, job, names), _failure_sensor(project, names)],
    )


def is_run_of_project(run: dg.DagsterRun, names: Names) -> bool:
    """Returns whether the run is ours, as a host's jobs and assets may share the code location."""
    assets = (
        "banks",
        REPORT,
        TODAY.name,
        *(output.asset for step in STEPS for output in step.assets),
    )
    has_our_assets = not set(map(names.key, assets)).isdisjoint(run.asset_selection or ())
    return has_our_assets or run.job_name in map(names.of, (WEEKLY, CATCH_UP))


def freshness_policy(project: Project) -> dg.FreshnessPolicy | None:
    """Returns the headline's policy, or None once the calendar has reached its end."""
    if project.last_week == project.settings.calendar.end:
        return None
    limit = timedelta(days=project.settings.operations.freshness_days)
    return dg.FreshnessPolicy.time_window(fail_window=limit, warn_window=limit - timedelta(days=1))


def reopened(project: Project) -> Project:
    """Returns the project with its present settings, or as it was if those are unreadable."""
    try:
        return Project(project.folder)
    except SysriskError:
        return project


def _weekly_schedule(
    project: Project, job: dg.JobDefinition, names: Names
) -> dg.ScheduleDefinition:
    settings, status = project.settings.operations, dg.DefaultScheduleStatus
    try:
        return dg.ScheduleDefinition(
            name=names.of("every_week"),
            job=job,
            cron_schedule=settings.schedule,
            execution_timezone=settings.timezone,
            default_status=status.RUNNING if settings.automatic else status.STOPPED,
            description="Computes the week that has ended, and any that were missed.",
        )
    except dg.DagsterInvalidDefinitionError:
        raise InputError(
            f"sysrisk.toml: operations.schedule = {settings.schedule!r} is no cron expression. "
            'Write Mondays at six as "0 6 * * 1".'
        ) from None


def _file_sensor(project: Project, job: dg.JobDefinition, names: Names) -> dg.SensorDefinition:
    settings, status = project.settings.operations, dg.DefaultSensorStatus

    @dg.sensor(
        name=names.of("changed_files"),
        job=job,
        minimum_interval_seconds=settings.sensor_seconds,
        default_status=status.RUNNING if settings.automatic else status.STOPPED,
        description="Catches up, and renews `today`, when an input, setting or override changes.",
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        fingerprint = input_fingerprint(project.folder)
        as_guest = context.instance_ref is not None and not is_own(context.instance)
        last_run = last_fingerprint(project, as_guest=as_guest)
        # Merely opening the UI on a new project starts nothing.
        seen, handled = (
            json.loads(context.cursor) if context.cursor else (None, last_run or fingerprint)
        )
        is_new = fingerprint not in (handled, last_run)
        is_settling = is_new and (fingerprint != seen or bool(open_for_writing(project.folder)))
        context.update_cursor(json.dumps([fingerprint, handled if is_settling else fingerprint]))
        if is_settling:
            return dg.SkipReason("Files have changed; waiting until they stay as they are.")
        return dg.RunRequest() if is_new else dg.SkipReason("No file has changed.")

    return changed_files


def _failure_sensor(project: Project, names: Names) -> dg.SensorDefinition:
    @dg.run_failure_sensor(
        name=names.of("failed_runs"),
        default_status=dg.DefaultSensorStatus.RUNNING,
        minimum_interval_seconds=project.settings.operations.sensor_seconds,
        description="Tells the webhook, if there is one, about runs that failed or held weeks.",
    )
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        if tags.is_marked(run, tags.NOTIFIED) or not is_run_of_project(run, names):
            return
        errors = [event.step_failure_data.error for event in context.get_step_failure_events()]
        details = [(error.cause or error).message.strip() for error in errors if error]
        notice = Notice(
            "failed", "A run failed.", details or [context.failure_event.message or ""], run.run_id
        )
        if problem := notify(reopened(project), notice):
            raise SysriskError(problem)

    return failed_runs
