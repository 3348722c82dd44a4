"""A sensor that fails lost runs, and reloads the definitions when the project has outgrown them."""

import threading

import dagster as dg
from dagster._core.remote_origin import GrpcServerCodeLocationOrigin

from sysrisk.errors import SysriskError
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.automation import CATCH_UP, freshness_policy, reopened
from sysrisk_orchestration.fingerprints import files_fingerprint
from sysrisk_orchestration.graph import weekly_partitions
from sysrisk_orchestration.lost_runs import fail_lost_runs

_REPEAT_TAG = "sysrisk/repeats"
_RELOAD_TIMEOUT = 600


def housekeeping_sensor(plan: Plan, job: dg.JobDefinition) -> dg.SensorDefinition:
    project, loaded = plan.project, shape(plan)
    checked: str | None = None

    def is_outgrown() -> bool:
        nonlocal checked
        if (fingerprint := files_fingerprint(project.folder)) == checked:
            return False
        try:
            if shape(Plan(Project(project.folder), STEPS)) != loaded:
                return True
        except SysriskError:
            return False  # a run reports it; the old definitions keep the UI up meanwhile
        checked = fingerprint
        return False

    @dg.sensor(
        job=job,
        minimum_interval_seconds=project.settings.operations.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Fails runs whose process has died and repeats a lost catch-up once. Reloads "
        "the definitions when the assets, the first week or the settings change.",
    )
    def housekeeping(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        for run in fail_lost_runs(reopened(project), context.instance):
            if run.job_name == CATCH_UP and _REPEAT_TAG not in run.tags:
                return dg.RunRequest(run_key=run.run_id, tags={_REPEAT_TAG: run.run_id})
        if not is_outgrown():
            return dg.SkipReason("All is in order.")
        if not isinstance(origin := context.code_location_origin, GrpcServerCodeLocationOrigin):
            return dg.SkipReason("The project has changed: reload the definitions.")
        _reload(origin)
        return dg.SkipReason("The project has changed: reloading the definitions.")

    return housekeeping


def shape(plan: Plan) -> object:
    """All that the definitions take from the project."""
    settings = plan.project.settings
    windows = {s.name: [need.weeks_back(settings) for need in s.needs] for s in plan.steps}
    return windows, weekly_partitions(plan), settings.operations, freshness_policy(plan.project)


_reloading = threading.Lock()


def _reload(origin: GrpcServerCodeLocationOrigin) -> None:
    """What the UI's Reload button does. In a thread, because it replaces this very process."""

    def ask() -> None:
        try:
            origin.create_client().reload_code(timeout=_RELOAD_TIMEOUT)
        finally:
            _reloading.release()

    if _reloading.acquire(blocking=False):
        threading.Thread(target=ask, daemon=True).start()
