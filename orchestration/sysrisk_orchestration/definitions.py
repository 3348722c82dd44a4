"""What workspace.yaml loads: the project that SYSRISK_PROJECT names."""

import dagster as dg

from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.automation import automation, catch_up_job, freshness_policy
from sysrisk_orchestration.graph import build_definitions
from sysrisk_orchestration.housekeeping import housekeeping_sensor
from sysrisk_orchestration.weekly import ProjectResource


@dg.definitions
def defs() -> dg.Definitions:
    return project_definitions(Project())


def project_definitions(project: Project) -> dg.Definitions:
    plan, job = Plan(project, STEPS), catch_up_job(project)
    return dg.Definitions.merge(
        build_definitions(plan, ProjectResource(project.folder), freshness_policy(project)),
        automation(project, job),
        dg.Definitions(sensors=[housekeeping_sensor(plan, job)]),
    )
