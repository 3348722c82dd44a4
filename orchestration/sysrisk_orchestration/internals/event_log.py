"""Dagster's one-file event log, made quick enough for a backfill's thousands of events."""

import errno
import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, cast

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.schema import (
    AssetCheckExecutionsTable,
    SqlEventLogStorageTable,
)
from sqlalchemy.engine import Connection, Engine

from sysrisk_orchestration.full_disk import is_full_disk
from sysrisk_orchestration.internals.patches import patch_servers

_Kind = dg.DagsterEventType
WEEKLY_KINDS = {
    _Kind.ASSET_MATERIALIZATION_PLANNED,
    _Kind.ASSET_MATERIALIZATION,
    _Kind.ASSET_CHECK_EVALUATION,
}


class OwnEventLog:
    """This marks the event log of a project's own instance, the only one that we write to."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        # Only this variable makes Dagster hand over a run's planned weeks together.
        os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "5000")
        patch_servers()
        super().__init__(*arguments, **keywords)


def is_own(instance: dg.DagsterInstance) -> bool:
    return isinstance(instance.event_log_storage, OwnEventLog)


class PooledEventLog(OwnEventLog, ConsolidatedSqliteEventLogStorage):
    """The stock class builds an engine, reads the schema and commits for every event."""

    @property
    def supports_partition_subset_in_asset_materialization_planned_events(self) -> bool:
        """Dagster then hands over one event for an asset's planned weeks, not one for each."""
        return True

    def store_event(self, event: dg.EventLogEntry) -> None:
        if _plans_a_range(event):
            self._store_planned_weeks(event)
        else:
            super().store_event(event)

    def _store_planned_weeks(self, event: dg.EventLogEntry) -> None:
        """Stores a row for each week, as the queries behind the UI's colours expect."""
        whole = event.get_dagster_event()
        planned = whole.asset_materialization_planned_data
        assert planned.partitions_subset is not None
        if not (weeks := list(planned.partitions_subset.get_partition_keys())):
            return
        data = type(planned)(planned.asset_key, partition=weeks[-1])
        last = event._replace(dagster_event=whole._replace(event_specific_data=data))
        row = self._event_to_row(last)
        before, after = row["event"].split(json.dumps(weeks[-1]))
        rows = [row | {"partition": w, "event": before + json.dumps(w) + after} for w in weeks]
        with self._connect() as connection:
            connection.execute(SqlEventLogStorageTable.insert(), rows)
            self._store_asset_event(connection, last, _last_id(connection))

    def _store_asset_check_evaluation_planned(
        self, event: dg.EventLogEntry, event_id: int | None
    ) -> None:
        """The stock method serializes the event anew for every week."""
        planned = event.get_dagster_event().asset_check_planned_data
        row = {
            "asset_key": planned.asset_key.to_string(),
            "check_name": planned.check_name,
            "run_id": event.run_id,
            "execution_status": "PLANNED",
            "evaluation_event": dg.serialize_value(event),
            "evaluation_event_timestamp": self._event_insert_timestamp(event),
            "evaluation_event_storage_id": event_id,
        }
        subset = planned.partitions_subset
        rows = [row | {"partition": w} for w in (subset.get_partition_keys() if subset else [None])]
        with self._connect() as connection:
            connection.execute(AssetCheckExecutionsTable.insert(), rows)

    def store_event_batch(self, events: Sequence[dg.EventLogEntry]) -> None:
        """Leaves the same rows as `store_event` on each would, which a test confirms."""
        weekly: list[dg.EventLogEntry] = []
        for event in events:
            if event.dagster_event_type in WEEKLY_KINDS and not _plans_a_range(event):
                weekly.append(event)
            else:
                self._store_weekly(weekly)
                weekly = []
                self.store_event(event)
        self._store_weekly(weekly)

    def _store_weekly(self, events: Sequence[dg.EventLogEntry]) -> None:
        if not events:
            return
        rows = list(map(self._event_to_row, events))
        with self._connect() as connection:
            connection.execute(SqlEventLogStorageTable.insert(), rows)
            last = _last_id(connection)
            ids = range(last - len(rows) + 1, last + 1)
            self._store_asset_event_tags(connection, events, ids)
            latest, verdicts = {}, []
            for event, row, event_id in zip(events, rows, ids, strict=True):
                if event.dagster_event_type == _Kind.ASSET_CHECK_EVALUATION:
                    verdicts.append((event, row, event_id))
                else:
                    latest[row["asset_key"], event.dagster_event_type] = event_id, event
            for event_id, event in sorted(latest.values(), key=lambda stored: stored[0]):
                self._store_asset_event(connection, event, event_id)
            store_verdicts(connection, verdicts)

    @cached_property
    def _engine(self) -> Engine:
        def connect() -> sqlite3.Connection:
            connection = sqlite3.connect(self.get_db_path(), timeout=60, check_same_thread=False)
            # In WAL mode a killed process loses nothing; a power cut may lose the last events.
            connection.execute("PRAGMA synchronous = NORMAL")
            return connection

        return sqlalchemy.create_engine(self._conn_string, creator=connect, max_overflow=-1)

    @cached_property
    def _known_tables(self) -> set[str]:
        return set(sqlalchemy.inspect(self._engine).get_table_names())

    @cached_property
    def _has_index_columns(self) -> bool:
        with self._connect() as connection:
            return super()._has_asset_key_index_cols_on_connection(connection)

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                changes = _total_changes(connection)
                yield connection
                has_written = _total_changes(connection) > changes
            if has_written:  # a run's page watches this file, and a write reaches only its -wal
                os.utime(self.get_db_path())
        except sqlalchemy.exc.OperationalError as error:
            if is_full_disk(error):  # Dagster prints the error, which would list every event
                raise OSError(errno.ENOSPC, str(error.orig)) from None
            raise

    def has_table(self, table_name: str) -> bool:
        return table_name in self._known_tables or super().has_table(table_name)

    def _has_asset_key_index_cols_on_connection(self, conn: Connection) -> bool:
        return self._has_index_columns

    def dispose(self) -> None:
        super().dispose()
        self._engine.dispose()


def _plans_a_range(event: dg.EventLogEntry) -> bool:
    return (
        event.dagster_event_type == _Kind.ASSET_MATERIALIZATION_PLANNED
        and event.get_dagster_event().asset_materialization_planned_data.partitions_subset
        is not None
    )


def _total_changes(connection: Connection) -> int:
    return cast(sqlite3.Connection, connection.connection.driver_connection).total_changes


def _last_id(connection: Connection) -> int:
    """Returns the last row's id. The transaction has had the file to itself since its first."""
    return connection.exec_driver_sql("SELECT last_insert_rowid()").scalar_one()


def store_verdicts(
    connection: Connection, verdicts: Sequence[tuple[dg.EventLogEntry, dict[str, Any], int]]
) -> None:
    """Writes each over the row that its run planned, or else as a new one."""
    if not verdicts:
        return
    checks = AssetCheckExecutionsTable.c
    identity = ("run_id", "asset_key", "check_name", "partition")
    evaluations = [
        event.get_dagster_event().asset_check_evaluation_data for event, _, _ in verdicts
    ]
    assets = {key: key.to_string() for key in {one.asset_key for one in evaluations}}
    found = sqlalchemy.select(*(checks[name] for name in identity), checks.id).where(
        checks.run_id.in_({event.run_id for event, _, _ in verdicts}),
        checks.asset_key.in_(assets.values()),
    )
    planned = {tuple(row[:-1]): row[-1] for row in connection.execute(found)}
    updates, inserts = [], {}
    for (event, row, event_id), verdict in zip(verdicts, evaluations, strict=True):
        key = (event.run_id, assets[verdict.asset_key], verdict.check_name, verdict.partition)
        target = verdict.target_materialization_data
        values = {
            "execution_status": "SUCCEEDED" if verdict.passed else "FAILED",
            "evaluation_event": row["event"],
            "evaluation_event_timestamp": row["timestamp"],
            "evaluation_event_storage_id": event_id,
            "materialization_event_storage_id": target.storage_id if target else None,
        }
        if key in planned:
            updates.append(values | {"planned": planned[key]})
        else:
            inserts[key] = values | dict(zip(identity, key, strict=True))
    if updates:
        is_planned = checks.id == sqlalchemy.bindparam("planned")
        connection.execute(AssetCheckExecutionsTable.update().where(is_planned), updates)
    if inserts:
        connection.execute(AssetCheckExecutionsTable.insert(), list(inserts.values()))
