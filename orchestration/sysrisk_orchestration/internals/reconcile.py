"""Keeps Dagster's picture of the weeks true to the ledger."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import cast

import dagster as dg
import sqlalchemy
from dagster._core.storage.dagster_run import NOT_FINISHED_STATUSES
from dagster._core.storage.event_log.schema import (
    AssetCheckExecutionsTable,
    SqlEventLogStorageTable,
)
from dagster._core.storage.event_log.sql_event_log import SqlEventLogStorage

from sysrisk.pipeline.ledger import mark_reported, read_ledger
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Step
from sysrisk_orchestration.fingerprints import forget_agreement

_MATERIALIZED = dg.DagsterEventType.ASSET_MATERIALIZATION.value
_PLANNED = dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED.value


def reconcile(plan: Plan, instance: dg.DagsterInstance) -> None:
    """Mends what a crash, a restored backup or a deleted Dagster home left, and follows the plan.

    A stored week that Dagster does not show becomes due again, to be reported without computing.
    """

    def withdraw(step: Step, weeks: Collection[date]) -> None:
        for output in step.assets:
            _wipe(instance, dg.AssetKey(output.asset), map(str, weeks))

    forget_agreement(plan.project)
    plan.before_removal = withdraw
    keys = {step: [dg.AssetKey(output.asset) for output in step.assets] for step in plan.catalog}
    shown = {key: instance.get_materialized_partitions(key) for own in keys.values() for key in own}
    # Read after Dagster's side: a run beside this one stores its rows before it reports them.
    ledger = read_ledger(plan.project.warehouse)
    untold = {}
    for step, own in keys.items():
        done = {str(week) for week, entry in ledger[step.name].items() if entry.status == "done"}
        for key in own:
            _wipe(instance, key, shown[key] - done)
            green = shown[key] - _failed(instance, key)
            for week, entry in plan.ledger[step.name].items():
                if entry.reported and entry.status == "done" and str(week) not in green:
                    untold[step.name, week] = entry
    mark_reported(plan.project.warehouse, untold.values(), reported=False)
    plan.record_reported(untold.values(), reported=False)


def link_verdicts(instance: dg.DagsterInstance, step: Step, run_id: str) -> None:
    """Dagster shows a week's check as missing unless it names the week's last materialization."""
    if step.suite is None:
        return
    events, checks = SqlEventLogStorageTable.c, AssetCheckExecutionsTable.c
    latest = sqlalchemy.select(sqlalchemy.func.max(events.id)).where(
        events.asset_key == checks.asset_key,
        events.dagster_event_type == _MATERIALIZED,
        events.partition == checks.partition,
    )
    with cast(SqlEventLogStorage, instance.event_log_storage).index_transaction() as connection:
        connection.execute(
            sqlalchemy.update(AssetCheckExecutionsTable)
            .where(checks.asset_key == dg.AssetKey(step.name).to_string(), checks.run_id == run_id)
            .where(checks.materialization_event_storage_id.is_(None))
            .where(checks.execution_status != "PLANNED")
            .values(materialization_event_storage_id=latest.scalar_subquery())
        )


def _failed(instance: dg.DagsterInstance, key: dg.AssetKey) -> set[str]:
    storage = instance.event_log_storage
    tried = storage.get_latest_asset_partition_materialization_attempts_without_materializations(
        key
    )
    if not tried:
        return set()
    runs = list({run_id for run_id, _ in tried.values()})
    failed = instance.get_run_ids(dg.RunsFilter(runs, statuses=[dg.DagsterRunStatus.FAILURE]))
    return {week for week, (run_id, _) in tried.items() if run_id in failed}


def _wipe(instance: dg.DagsterInstance, key: dg.AssetKey, partitions: Iterable[str]) -> None:
    """Open-source Dagster wipes only whole assets, so this unlinks the weeks from their events.

    The runs' logs keep those events. What unfinished runs have planned stays, to turn red if
    they fail.
    """
    if not (weeks := list(partitions)):
        return
    storage = cast(SqlEventLogStorage, instance.event_log_storage)
    unfinished = instance.get_run_ids(dg.RunsFilter(statuses=NOT_FINISHED_STATUSES))
    events, checks = SqlEventLogStorageTable.c, AssetCheckExecutionsTable.c
    is_pending = events.run_id.in_(unfinished) & (events.dagster_event_type == _PLANNED)
    with storage.index_transaction() as connection:
        connection.execute(
            sqlalchemy.update(SqlEventLogStorageTable)
            .where(events.asset_key == key.to_string(), events.partition.in_(weeks))
            .where(events.dagster_event_type.in_([_MATERIALIZED, _PLANNED]), ~is_pending)
            .values(partition=None)
        )
        connection.execute(
            sqlalchemy.delete(AssetCheckExecutionsTable)
            .where(checks.asset_key == key.to_string(), checks.partition.in_(weeks))
            .where(checks.run_id.not_in(unfinished))
        )
    storage.wipe_asset_cached_status(key)
