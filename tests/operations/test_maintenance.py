"""Dagster, the snapshot and the views keep in step with the warehouse."""

import shutil

import dagster as dg
import duckdb

from sysrisk.project import Project
from sysrisk_orchestration.lost_runs import fail_lost_runs, hold_lock_of_run, release_lock_of_run
from tests.operations.support import (
    LAST,
    QUOTES,
    hold_back_quotes,
    instance_of,
    metadata,
    not_green,
    run_weekly,
    since,
    spoil_quote,
    weeks_with_results,
)
from tests.support import build, select, sysrisk


def test_a_withdrawn_week_waits_and_leaves_the_tables_dagster_and_the_snapshot(ran):
    assert not_green(ran, "system_risk") == {}
    hold_back_quotes(ran, since(LAST))

    finished = sysrisk("run", "--only", "core", "--project", ran)

    assert finished.status == 0
    assert f"Waiting: {LAST}, for quotes in data/cds/" in finished.out
    assert LAST not in weeks_with_results(ran)
    assert not_green(ran, "raw_cds") == not_green(ran, "system_risk") == {LAST: "MISSING"}
    assert QUOTES in metadata(ran, "system_risk", LAST, "observations")["waits for"]
    with duckdb.connect(ran / "snapshot.duckdb", read_only=True) as snapshot:
        assert not snapshot.sql(f"FROM system_risk WHERE week = '{LAST}'").fetchall()
    week, run_id = select(ran, "SELECT week, replaced_by FROM system_risk_history").row()
    with instance_of(ran) as instance:
        assert (week, instance.get_run_by_id(run_id).job_name) == (LAST, "catch_up")


def test_a_week_evicted_by_another_assets_run_is_no_longer_green(ran):
    cause = spoil_quote(ran, LAST)
    run_weekly(ran, ["raw_cds"])
    with instance_of(ran) as instance:
        check = dg.AssetCheckKey(dg.AssetKey("raw_cds"), "quotes_suite")
        verdicts = instance.event_log_storage.get_asset_check_partition_info([check])
    assert not_green(ran, "bank_risk") == {LAST: "MISSING"}
    verdicts = [verdict for verdict in verdicts if verdict.partition_key]
    assert all(verdict.is_current for verdict in verdicts)
    failed = [v.partition_key for v in verdicts if v.latest_execution_status.value == "FAILED"]
    assert (len(verdicts), failed) == (12, [str(LAST)])
    assert cause in metadata(ran, "bank_risk", LAST, "observations")["held because"]


def test_a_lost_dagster_home_is_filled_again_without_computing(ran):
    shutil.rmtree(ran / ".dagster")
    assert sysrisk("run", "--project", ran).out.startswith("Everything is up to date.\n")
    assert not_green(ran, "system_risk") == {}


def test_a_wiped_asset_is_filled_again_without_computing(ran):
    with instance_of(ran) as instance:
        instance.wipe_assets([dg.AssetKey("system_risk")])
    assert len(not_green(ran, "system_risk")) == 12
    assert sysrisk("run", "--only", "core", "--project", ran).out == "Everything is up to date.\n"
    assert not_green(ran, "system_risk") == {}


def test_dagster_forgets_the_weeks_that_a_restored_warehouse_lacks(ran):
    hold_back_quotes(ran, since(LAST))
    build(ran)
    assert not_green(ran, "system_risk") == {}
    assert sysrisk("run", "--project", ran).status == 0
    assert not_green(ran, "system_risk") == {LAST: "MISSING"}


def test_only_a_run_whose_process_is_gone_is_failed(ran):
    project = Project(ran)
    with instance_of(ran) as instance:
        alive, dead, _just_launched = (
            instance.add_run(dg.DagsterRun("weekly", status=dg.DagsterRunStatus.STARTED)).run_id
            for _ in range(3)
        )
        hold_lock_of_run(project, alive)
        hold_lock_of_run(project, dead)
        release_lock_of_run(dead)
        fail_lost_runs(project, instance)
        release_lock_of_run(alive)
        assert [run.run_id for run in instance.get_runs() if run.is_failure] == [dead]


def test_a_view_from_an_earlier_release_is_defined_anew(ran):
    query = "FROM system_risk_by_level ORDER BY ALL"
    expected = select(ran, query)
    with duckdb.connect(ran / "warehouse.duckdb") as connection:
        connection.execute("CREATE OR REPLACE VIEW system_risk_by_level AS SELECT 1 AS old")
    assert sysrisk("run", "--project", ran).status == 0
    assert select(ran, query).equals(expected)
