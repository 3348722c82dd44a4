"""The bulk path against Dagster's own, one event at a time."""

import queue
import sqlite3

import dagster as dg
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage

from sysrisk.weeks import WEEK
from tests.operations.support import LAST, instance_of, run_weekly, spoil_quote
from tests.support import set_cell, sysrisk

TABLES = ("event_logs", "asset_keys", "asset_event_tags", "asset_check_executions")
SET_ELSEWHERE = ("create_timestamp", "cached_status_data")


def rows(path, table):
    with sqlite3.connect(path) as connection:
        columns = [column[1] for column in connection.execute(f"PRAGMA table_info({table})")]
        kept = [c for c in columns if c not in SET_ELSEWHERE]
        kept = kept if table == "event_logs" else [c for c in kept if c != "id"]
        return sorted(connection.execute(f"SELECT {', '.join(kept)} FROM {table}"), key=repr)


def test_a_run_leaves_the_rows_that_the_stock_storage_would(project, tmp_path):
    set_cell(project / "data/cds/subordinated.csv", "2024-12-16", "ALD", -5)
    assert (
        sysrisk("run", "--only", "core", "--from", "2024-12-09", "--project", project).status == 3
    )
    assert_as_stock(project, tmp_path)


def test_planned_weeks_leave_the_rows_that_the_stock_storage_would(tiny, tmp_path):
    spoil_quote(tiny, LAST)
    run_weekly(tiny, ["raw_cds", "adjusted_spreads"], LAST - 2 * WEEK)
    with instance_of(tiny) as instance:
        [run_id] = instance.get_run_ids()
        logs = instance.all_logs(run_id, dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED)
    planned = [entry.dagster_event.event_specific_data for entry in logs]
    weeks = {one.partition for one in planned if one.asset_key.path == ["raw_cds"]}
    assert weeks == {"2024-12-16", "2024-12-23", "2024-12-30"}
    assert_as_stock(tiny, tmp_path)


def assert_as_stock(project, scratch):
    written = project / ".dagster/history/event_log.db"
    stock = ConsolidatedSqliteEventLogStorage(str(scratch / "stock"))
    with sqlite3.connect(written) as connection:
        for (event,) in connection.execute("SELECT event FROM event_logs ORDER BY id"):
            stock.store_event(dg.deserialize_value(event, dg.EventLogEntry))

    assert any("FAILED" in row for row in rows(written, "asset_check_executions"))
    for table in TABLES:
        assert rows(written, table) == rows(stock.get_db_path(), table), table


def test_a_runs_page_hears_of_events_as_they_are_written(tiny):
    heard = queue.Queue()
    with instance_of(tiny) as page, instance_of(tiny) as writer:
        run = writer.add_run(dg.DagsterRun("catch_up"))
        page.watch_event_logs(run.run_id, None, lambda event, cursor: heard.put(event.message))
        writer.report_engine_event("Halfway", run)
        assert "Halfway" in heard.get(timeout=10)
