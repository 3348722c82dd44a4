"""A project's assets and jobs."""

import warnings
from contextlib import suppress
from datetime import date
from pathlib import Path

import dagster as dg

from sysrisk.errors import InputError, SysriskError, WarehouseError
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.pipeline.maintenance import has_other_banks, store_banks
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.core.risk import BANK_RISK, COUNTRY_RISK, SYSTEM_RISK
from sysrisk.weeks import WEEK
from sysrisk.wording import printable
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.events import bank_list, report_metadata
from sysrisk_orchestration.explain_job import explain_job
from sysrisk_orchestration.files import file_assets
from sysrisk_orchestration.lost_runs import hold_lock_of_queued_run
from sysrisk_orchestration.names import BANKS_OP, CATCH_UP, PLAIN, REPORT, WEEKLY, Names
from sysrisk_orchestration.ops import resource_key, run_graph
from sysrisk_orchestration.profile import plan_for_writing, profile_of
from sysrisk_orchestration.project_run import project_run_resource
from sysrisk_orchestration.reporting import latest_week, write_working_report
from sysrisk_orchestration.specs import asset_specs, check_specs, source_key, table_metadata
from sysrisk_orchestration.today import today_asset

# Checks by partition are a preview feature, which the tests pin down.
warnings.filterwarnings("ignore", category=dg.PreviewWarning)
warnings.filterwarnings("ignore", category=dg.BetaWarning)


def build_definitions(
    plan: Plan, names: Names = PLAIN, freshness: dg.FreshnessPolicy | None = None
) -> dg.Definitions:
    folder = plan.project.folder
    banks = _banks_asset(folder, names)
    weekly = _weekly_assets(plan, weekly_partitions(plan), names, freshness)
    job = dg.define_asset_job(
        names.of(WEEKLY),
        dg.AssetSelection.assets(banks, weekly),
        description="Every dataset, for the weeks chosen.",
        executor_def=dg.in_process_executor,
    )
    files = file_assets(plan.project, plan.steps, names)
    return dg.Definitions(
        assets=[files, banks, weekly, report_asset(folder, names), today_asset(folder, names)],
        jobs=[job, explain_job(folder, names)],
        resources={resource_key(names): project_run_resource(folder, names)},
    )


def catch_up_job(names: Names, project_run: dg.ResourceDefinition) -> dg.JobDefinition:
    """Returns the job, which plans when it runs and so is right however long it was queued."""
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
    """Returns the first week, from the ledger if need be: a bad file must not take the UI down."""
    try:
        return plan.weeks[0]
    except (InputError, IndexError):
        stored: list[date] = []
        with suppress(WarehouseError):
            stored = [week for weeks in plan.ledger.values() for week in weeks]
        return min(stored, default=plan.project.last_week)


def _banks_asset(folder: Path, names: Names) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=names.of(BANKS_OP),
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
            with profile_of(project).run_lock(context.log.info, STEPS):
                is_changed = has_other_banks(project)
            if is_changed:
                with plan_for_writing(project, context.log.info):
                    store_banks(project)
        except SysriskError as error:
            raise dg.Failure(printable(str(error)), allow_retries=False) from error
        version, metadata = bank_list(project)
        return dg.MaterializeResult(metadata=metadata, data_version=dg.DataVersion(version))

    return banks


def _weekly_assets(
    plan: Plan, weeks: dg.PartitionsDefinition, names: Names, freshness: dg.FreshnessPolicy | None
) -> dg.AssetsDefinition:
    specs = {spec.key: spec for s in plan.steps for spec in asset_specs(s, plan, weeks, names)}
    headline = names.key(SYSTEM_RISK.name)
    specs[headline] = specs[headline].replace_attributes(freshness_policy=freshness)
    checks = {
        spec.get_python_identifier(): spec
        for step in plan.steps
        for spec in check_specs(step, plan, weeks, names)
    }
    read = sorted({dep.asset_key for spec in specs.values() for dep in spec.deps} - specs.keys())
    inputs = {key.to_python_identifier(): key for key in read}
    outputs = {key.to_python_identifier(): key for key in specs}
    return dg.AssetsDefinition(
        node_def=run_graph(
            names.of("weekly_datasets"), plan.steps, names, list(inputs), [*outputs, *checks]
        ),
        keys_by_input_name=inputs,
        keys_by_output_name=outputs,
        specs=list(specs.values()),
        check_specs_by_output_name=checks,
        can_subset=True,
        # Not `single_run`: a backfill would put a host's assets with that policy in the same run,
        # where they would be skipped for want of our outputs.
        backfill_policy=dg.BackfillPolicy.multi_run(profile_of(plan.project).weeks_per_run),
    )


def report_asset(folder: Path, names: Names = PLAIN) -> dg.AssetsDefinition:
    spec = dg.AssetSpec(
        names.key(REPORT),
        # On all weeks, not the last: while that is late or held, the report is still current.
        deps=[names.key(table.name) for table in (BANKS, SYSTEM_RISK, BANK_RISK, COUNTRY_RISK)],
        description="The latest week's page for a committee. Every run that touches it renews it.",
        group_name=names.of("report"),
        kinds={"plotly"},
    )

    @dg.multi_asset(name=names.of(REPORT), specs=[spec])
    def weekly_report() -> dg.MaterializeResult:
        try:
            project = Project(folder)
            if not (week := latest_week(Plan(project, STEPS))):
                return dg.MaterializeResult(metadata={"note": "No week has results yet."})
            path, _ = write_working_report(project)
        except SysriskError as error:
            raise dg.Failure(printable(str(error)), allow_retries=False) from error
        return dg.MaterializeResult(metadata=report_metadata(project, week, path))

    return weekly_report
