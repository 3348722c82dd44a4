"""Dagster's one-file event log, made quick enough for a backfill's thousands of events."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.schema import (
    AssetCheckExecutionsTable,
    SqlEventLogStorageTable,
)
from sqlalchemy.engine import Connection, Engine

_Kind = dg.DagsterEventType
WEEKLY_KINDS = {
    _Kind.ASSET_MATERIALIZATION_PLANNED,
    _Kind.ASSET_MATERIALIZATION,
    _Kind.ASSET_CHECK_EVALUATION,
}


class PooledEventLog(ConsolidatedSqliteEventLogStorage):
    """The stock class builds an engine, reads the schema and commits for every event."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        # Only this variable makes Dagster hand over a run's planned weeks together.
        os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "5000")
        super().__init__(*arguments, **keywords)

    def store_event_batch(self, events: Sequence[dg.EventLogEntry]) -> None:
        """Leaves the same rows as `store_event` on each would, which a test confirms."""
        weekly: list[dg.EventLogEntry] = []
        for event in events:
            if event.dagster_event_type in WEEKLY_KINDS:
                weekly.append(event)
            else:
                self._store_weekly(weekly)
                weekly = []
                self.store_event(event)
        self._store_weekly(weekly)

    def _store_weekly(self, events: Sequence[dg.EventLogEntry]) -> None:
        if not events:
            return
        rows = [self._event_to_row(event) for event in events]
        with self._connect() as connection:
            connection.execute(SqlEventLogStorageTable.insert(), rows)
            # The transaction has had the file to itself since its first row.
            last = connection.exec_driver_sql("SELECT last_insert_rowid()").scalar_one()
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
            unplanned = fill_planned_checks(connection, verdicts)
        for event, event_id in unplanned:
            self.store_asset_check_event(event, event_id)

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
        with self._engine.begin() as connection:
            yield connection

    def has_table(self, table_name: str) -> bool:
        return table_name in self._known_tables or super().has_table(table_name)

    def _has_asset_key_index_cols_on_connection(self, conn: Connection) -> bool:
        return self._has_index_columns

    def dispose(self) -> None:
        super().dispose()
        self._engine.dispose()


def fill_planned_checks(
    connection: Connection, verdicts: Sequence[tuple[dg.EventLogEntry, dict[str, Any], int]]
) -> list[tuple[dg.EventLogEntry, int]]:
    """Writes each verdict over its run's planned row, and returns those that have none."""
    if not verdicts:
        return []
    checks = AssetCheckExecutionsTable.c
    found = sqlalchemy.select(
        checks.run_id, checks.asset_key, checks.check_name, checks.partition, checks.id
    ).where(checks.run_id.in_({event.run_id for event, _, _ in verdicts}))
    planned = {tuple(row[:-1]): row[-1] for row in connection.execute(found)}
    updates, unplanned = [], []
    for event, row, event_id in verdicts:
        verdict = event.get_dagster_event().asset_check_evaluation_data
        key = (event.run_id, verdict.asset_key.to_string(), verdict.check_name, verdict.partition)
        if key not in planned or verdict.target_materialization_data:
            unplanned.append((event, event_id))
            continue
        updates.append(
            {
                "planned": planned[key],
                "execution_status": "SUCCEEDED" if verdict.passed else "FAILED",
                "evaluation_event": row["event"],
                "evaluation_event_timestamp": row["timestamp"],
                "evaluation_event_storage_id": event_id,
            }
        )
    if updates:
        is_planned = checks.id == sqlalchemy.bindparam("planned")
        connection.execute(AssetCheckExecutionsTable.update().where(is_planned), updates)
    return unplanned
