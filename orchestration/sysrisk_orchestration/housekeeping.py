"""A sensor that keeps the UI true between runs: lost runs, outdated weeks and the definitions."""

from pathlib import Path
from threading import Thread

import dagster as dg

from sysrisk.errors import SysriskError
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.versions import code_version, digest
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.automation import freshness_policy, is_run_of_project, reopened
from sysrisk_orchestration.checks import outdated_checks
from sysrisk_orchestration.files import input_fingerprint, observations
from sysrisk_orchestration.graph import weekly_partitions
from sysrisk_orchestration.internals.event_log import is_own
from sysrisk_orchestration.internals.reloading import reload_definitions
from sysrisk_orchestration.lost_runs import (
    UNDER_WAY,
    fail_lost_runs,
    repeat_of_lost_run,
    request_for_lost_report,
)
from sysrisk_orchestration.names import RENEW_REPORT, REPORT, Names

# Dagster abandons a tick after a minute, and reading a large project's files can take longer.
_PATIENCE_SECONDS = 20
_RECENT_RUNS = 50
_Events = list[dg.AssetObservation | dg.AssetCheckEvaluation]


class _Survey(Thread):
    """Reads the project, over several ticks if need be. It makes events given `quiet_since`."""

    def __init__(
        self, folder: Path, names: Names, files: str, quiet_since: list[str] | None
    ) -> None:
        super().__init__(daemon=True)
        self.folder, self.names, self.files, self.quiet_since = folder, names, files, quiet_since
        self.shape: object = None
        self.events: _Events = []
        self.error: Exception | None = None

    def is_good_for(self, files: str, quiet_since: list[str] | None) -> bool:
        return files == self.files and quiet_since in (None, self.quiet_since)

    def run(self) -> None:
        try:
            plan = Plan(Project(self.folder), STEPS)
            self.shape = shape(plan)
            if self.quiet_since is not None:
                seen = observations(plan.project, plan.steps, self.names)
                self.events = [*seen, *outdated_checks(plan, self.names)]
        except Exception as error:
            self.error = error


def housekeeping_sensor(plan: Plan, job: dg.JobDefinition, names: Names) -> dg.SensorDefinition:
    project, loaded = plan.project, shape(plan)
    survey: _Survey | None = None
    report_job = dg.define_asset_job(
        names.of(RENEW_REPORT),
        [names.key(REPORT)],
        description="Writes the latest week's report.",
        executor_def=dg.in_process_executor,
    )

    def finished_survey(files: str, quiet_since: list[str] | None) -> _Survey | None:
        nonlocal survey
        if survey is None or not (survey.is_alive() or survey.is_good_for(files, quiet_since)):
            survey = _Survey(project.folder, names, files, quiet_since)
            survey.start()
        ours = survey
        ours.join(_PATIENCE_SECONDS)
        if ours.is_alive() or not ours.is_good_for(files, quiet_since):
            return None
        if ours.error:
            survey = None
            # A run reports a bad file; the old definitions keep the UI up meanwhile.
            if not isinstance(ours.error, SysriskError):
                raise ours.error
        return ours

    @dg.sensor(
        name=names.of("housekeeping"),
        jobs=[job, report_job],
        minimum_interval_seconds=project.settings.operations.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Shows which weeks changed files have outdated, and makes up for a report "
        "that a stopped run has not written. On the project's own instance it also fails runs "
        "whose process has died, repeats a lost catch-up once, and reloads the definitions when "
        "the assets, the first week or the settings change.",
    )
    def housekeeping(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SensorResult:
        instance = context.instance
        lost = fail_lost_runs(reopened(project), instance)
        if repeat := repeat_of_lost_run(instance, job.name):
            return repeat
        if report := request_for_lost_report(instance, names):
            return report
        if lost:  # telling of them may have used up the tick
            return dg.SensorResult(skip_reason="Failed the runs whose process has died.")
        files, remark = input_fingerprint(project.folder), "All is in order."
        cursor = digest([files, *map(code_version, STEPS)])
        # The checks hold only if no run writes between the survey's start and their report.
        quiet_since = _quiet_since(instance, names) if cursor != context.cursor else None
        found = finished_survey(files, quiet_since)
        if found is None:
            return dg.SensorResult(skip_reason="Still reading the project's files.")
        if found.shape not in (None, loaded):
            if is_own(instance) and reload_definitions(context):
                return dg.SensorResult(skip_reason="The project has changed: reloading.")
            remark = "The project has changed: reload the definitions."
        if quiet_since is None or not found.events or _quiet_since(instance, names) != quiet_since:
            return dg.SensorResult(skip_reason=remark)
        return dg.SensorResult(asset_events=found.events, cursor=cursor, skip_reason=remark)

    return housekeeping


def shape(plan: Plan) -> object:
    """Returns all that the definitions take from the project, to compare with a later state."""
    settings = plan.project.settings
    windows = {s.name: [need.weeks_back(settings) for need in s.needs] for s in plan.steps}
    return windows, weekly_partitions(plan), settings.operations, freshness_policy(plan.project)


def _quiet_since(instance: dg.DagsterInstance, names: Names) -> list[str] | None:
    """Returns the id of our latest run, if there is one, or None while one is under way."""
    under_way = instance.get_runs(dg.RunsFilter(statuses=UNDER_WAY))
    if any(is_run_of_project(run, names) for run in under_way):
        return None
    recent = instance.get_runs(limit=_RECENT_RUNS)
    return [run.run_id for run in recent if is_run_of_project(run, names)][:1]
