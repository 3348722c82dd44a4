"""Reads how an instance shows an asset's weeks, and turns weeks grey on one of our own."""

from collections.abc import Collection
from typing import cast

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log.schema import (
    AssetCheckExecutionsTable,
    SqlEventLogStorageTable,
)
from dagster._core.storage.event_log.sql_event_log import SqlEventLogStorage

from sysrisk_orchestration.internals.event_log import is_own

DATA_VERSION_TAG = "dagster/data_version"
_MATERIALIZED = dg.DagsterEventType.ASSET_MATERIALIZATION
_PLANNED = dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED


def data_versions(instance: dg.DagsterInstance, key: dg.AssetKey) -> dict[str, str]:
    """Returns the data version of each partition's last materialization."""
    found = instance.event_log_storage.get_latest_tags_by_partition(
        key, _MATERIALIZED, [DATA_VERSION_TAG]
    )
    return {week: tags[DATA_VERSION_TAG] for week, tags in found.items()}


def attempts(instance: dg.DagsterInstance, key: dg.AssetKey) -> dict[str, dg.DagsterRun]:
    """Returns the partitions that a run has planned and not delivered, with that run."""
    storage = instance.event_log_storage
    tried = storage.get_latest_asset_partition_materialization_attempts_without_materializations(
        key
    )
    if not tried:
        return {}
    found = instance.get_runs(dg.RunsFilter(list({run_id for run_id, _ in tried.values()})))
    runs = {run.run_id: run for run in found}
    return {week: runs[run_id] for week, (run_id, _) in tried.items() if run_id in runs}


def turn_grey(instance: dg.DagsterInstance, key: dg.AssetKey, weeks: Collection[str]) -> None:
    """Open-source Dagster wipes only whole assets, so this unlinks the weeks from their events.

    The runs' logs keep those events. On an instance that is not ours it does nothing.
    """
    if not weeks or not is_own(instance):
        return
    storage = cast(SqlEventLogStorage, instance.event_log_storage)
    events, checks = SqlEventLogStorageTable.c, AssetCheckExecutionsTable.c
    kinds = events.dagster_event_type
    with storage.index_transaction() as connection:
        connection.execute(
            sqlalchemy.update(SqlEventLogStorageTable)
            .where(events.asset_key == key.to_string(), events.partition.in_(weeks))
            .where(kinds.in_([_MATERIALIZED.value, _PLANNED.value]))
            .values(partition=None)
        )
        connection.execute(
            sqlalchemy.delete(AssetCheckExecutionsTable).where(
                checks.asset_key == key.to_string(), checks.partition.in_(weeks)
            )
        )
    storage.wipe_asset_cached_status(key)
