"""A project's assets and jobs."""

import warnings
from contextlib import suppress
from datetime import date
from pathlib import Path

import dagster as dg

from sysrisk.errors import InputError, SysriskError, WarehouseError
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.pipeline.lock import run_lock
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.removals import refuse_unconfirmed_removals
from sysrisk.pipeline.upkeep import has_other_banks, store_banks
from sysrisk.project import Project
from sysrisk.tables.core.inputs import BANKS
from sysrisk.weeks import WEEK
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.files import file_assets
from sysrisk_orchestration.lost_runs import hold_lock_of_queued_run
from sysrisk_orchestration.names import CATCH_UP, PLAIN, WEEKLY, Names
from sysrisk_orchestration.ops import resource_key, run_graph
from sysrisk_orchestration.project_run import project_run_resource
from sysrisk_orchestration.report_asset import report_asset
from sysrisk_orchestration.specs import source_key, table_metadata
from sysrisk_orchestration.weekly import weekly_assets

# Checks by partition are a preview feature, which the tests pin down.
warnings.filterwarnings("ignore", category=dg.PreviewWarning)
warnings.filterwarnings("ignore", category=dg.BetaWarning)


def build_definitions(
    plan: Plan, names: Names = PLAIN, freshness: dg.FreshnessPolicy | None = None
) -> dg.Definitions:
    folder = plan.project.folder
    banks = _banks_asset(folder, names)
    weekly = weekly_assets(plan, weekly_partitions(plan), names, freshness)
    job = dg.define_asset_job(
        names.of(WEEKLY),
        dg.AssetSelection.assets(banks, weekly),
        description="Every dataset, for the weeks chosen.",
        executor_def=dg.in_process_executor,
    )
    files = file_assets(plan.project, plan.steps, names)
    return dg.Definitions(
        assets=[files, banks, weekly, report_asset(folder, names)],
        jobs=[job],
        resources={resource_key(names): project_run_resource(folder, names)},
    )


def catch_up_job(names: Names, project_run: dg.ResourceDefinition) -> dg.JobDefinition:
    """It plans when it runs, so it is right however long it was queued or the daemon was off."""
    return run_graph(names.of(CATCH_UP), STEPS, names).to_job(
        description="What `sysrisk run` does: every week that is missing or outdated.",
        resource_defs={resource_key(names): project_run},
        executor_def=dg.in_process_executor,
    )


def weekly_partitions(plan: Plan) -> dg.WeeklyPartitionsDefinition:
    settings = plan.project.settings
    end = settings.calendar.end
    return dg.WeeklyPartitionsDefinition(
        start_date=str(settings.calendar.start or _first_quoted_week(plan)),
        end_date=str(end + WEEK) if end else None,
        day_offset=1,
        end_offset=int(settings.operations.from_friday),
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


def _banks_asset(folder: Path, names: Names) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=names.of("sysrisk_banks"),
        specs=[
            dg.AssetSpec(
                names.key(BANKS.name),
                deps=[source_key(BANK_LIST, names)],
                description=BANKS.meaning,
                metadata=table_metadata(BANKS, names),
                group_name=names.of("core"),
                kinds={"duckdb"},
            )
        ],
        op_tags={"dagster/priority": "1"},  # before the weekly ops take the lock for good
    )
    def banks(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        try:
            project = Project(folder)
            hold_lock_of_queued_run(project, context.op_execution_context)
            with run_lock(project, context.log.info, STEPS):
                if has_other_banks(project):
                    refuse_unconfirmed_removals(Plan(project, STEPS))
                    store_banks(project)
        except SysriskError as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        return dg.MaterializeResult(metadata={"dagster/row_count": len(BANK_LIST.rows(project))})

    return banks
