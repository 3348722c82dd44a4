"""A project's assets and jobs."""

import warnings
from contextlib import suppress
from datetime import date

import dagster as dg

from sysrisk.errors import InputError, SysriskError, WarehouseError
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.source import Source
from sysrisk.pipeline.lock import run_lock
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.upkeep import store_banks
from sysrisk.project import Project
from sysrisk.tables.core.inputs import BANKS
from sysrisk.weeks import WEEK
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.lost_runs import hold_lock_of_queued_run
from sysrisk_orchestration.report_asset import weekly_report
from sysrisk_orchestration.specs import source_key, table_metadata
from sysrisk_orchestration.weekly import ProjectResource, weekly_assets

JOB = "weekly"

# Checks by partition are a preview feature, which the tests pin down.
warnings.filterwarnings("ignore", category=dg.PreviewWarning)
warnings.filterwarnings("ignore", category=dg.BetaWarning)


def build_definitions(
    plan: Plan, workbench: ProjectResource, freshness: dg.FreshnessPolicy | None = None
) -> dg.Definitions:
    weekly = weekly_assets(plan, weekly_partitions(plan), freshness)
    return dg.Definitions(
        assets=[*_file_specs(plan), banks, weekly, weekly_report],
        jobs=[
            dg.define_asset_job(
                JOB,
                dg.AssetSelection.assets(banks, weekly),
                description="Every dataset, for the weeks chosen.",
            )
        ],
        resources={"workbench": workbench},
        executor=dg.in_process_executor,
    )


def weekly_partitions(plan: Plan) -> dg.WeeklyPartitionsDefinition:
    settings = plan.project.settings
    end = settings.calendar.end
    return dg.WeeklyPartitionsDefinition(
        start_date=str(settings.calendar.start or _first_quoted_week(plan)),
        end_date=str(end + WEEK) if end else None,
        day_offset=1,
        timezone=settings.operations.timezone,
    )


def _first_quoted_week(plan: Plan) -> date:
    """Unreadable files must not take the UI down: a run will report them."""
    try:
        return plan.weeks[0]
    except (InputError, IndexError):
        stored: list[date] = []
        with suppress(WarehouseError):
            stored = [week for weeks in plan.ledger.values() for week in weeks]
        return min(stored, default=plan.project.last_week)


def _file_specs(plan: Plan) -> list[dg.AssetSpec]:
    needed = (need.of for step in plan.steps for need in step.needs)
    sources = {source.name: source for source in needed if isinstance(source, Source)}
    return [
        dg.AssetSpec(
            source_key(source), description=source.description, group_name="files", kinds={"csv"}
        )
        for source in sources.values()
    ]


@dg.asset(
    deps=[source_key(BANK_LIST)],
    description=BANKS.meaning,
    metadata=table_metadata(BANKS),
    group_name="core",
    kinds={"duckdb"},
)
def banks(
    context: dg.AssetExecutionContext, workbench: dg.ResourceParam[ProjectResource]
) -> dg.MaterializeResult:
    try:
        project = workbench.plan.project if workbench.plan else Project(workbench.folder)
        hold_lock_of_queued_run(project, context.run.run_id)
        with run_lock(project, context.log.info, STEPS):
            store_banks(project)
    except SysriskError as error:
        raise dg.Failure(str(error), allow_retries=False) from error
    return dg.MaterializeResult(metadata={"dagster/row_count": len(BANK_LIST.rows(project))})
