"""The example of docs/deployment.md, on a stock instance that another code location shares."""

import json
import re
import sqlite3

import dagster as dg

from sysrisk.weeks import WEEK
from tests.operations.support import LAST, QUOTES, add_settings
from tests.support import build, set_cell
from tests.system.servers import CHECKOUT, DAGSTER_DEV, graphql, serving, wait_for

OTHER = "import dagster as dg\ndefs = dg.Definitions(assets=[dg.AssetSpec('theirs')])"
START = """mutation { startSchedule(scheduleSelector: {
  repositoryLocationName: "risk", repositoryName: "__repository__",
  scheduleName: "europe_every_week"
}) { ... on ScheduleStateResult { scheduleState { id } } } }"""
STOP = """mutation ($id: String) {
  stopRunningSchedule(id: $id) { ... on ScheduleStateResult { scheduleState { status } } }
}"""


def write_deployment(folder):
    [example] = re.findall(
        r"```python\n(.*?)```", (CHECKOUT / "docs/deployment.md").read_text(), re.S
    )
    quick = example.replace(
        "target=[watch_list],", "target=[watch_list], minimum_interval_seconds=10,"
    )
    (folder / "risk.py").write_text(quick)
    (folder / "other.py").write_text(OTHER)
    locations = [
        {"python_file": {"relative_path": f"{name}.py", "location_name": name}}
        for name in ("risk", "other")
    ]
    (folder / "workspace.yaml").write_text(json.dumps({"load_from": locations}))
    (folder / "dagster.yaml").write_text("telemetry:\n  enabled: false\n")


def add_old_run(instance, home):
    """Another job's, an hour into its work."""
    run = instance.add_run(dg.DagsterRun("weekly", status=dg.DagsterRunStatus.STARTED))
    with sqlite3.connect(home / "history/runs.db") as connection:
        connection.execute("UPDATE runs SET update_timestamp = datetime('now', '-1 hour')")
    return run.run_id


def one_tick(url, instance):
    """Switches the schedule on until it has started a run, and waits for that."""
    scheduled = dg.RunsFilter(tags={"dagster/schedule_name": "europe_every_week"})
    earlier = instance.get_runs_count(scheduled)
    state = graphql(url, START)["startSchedule"]["scheduleState"]
    wait_for(lambda: instance.get_runs_count(scheduled) > earlier, "a tick")
    stopped = graphql(url, STOP, id=state["id"])["stopRunningSchedule"]["scheduleState"]
    assert stopped["status"] == "STOPPED"
    wait_for(lambda: all(run.is_finished for run in instance.get_runs(scheduled)), "its run")
    assert all(run.is_success for run in instance.get_runs(scheduled))


def test_the_schedule_fills_our_weeks_and_the_users_asset_follows(tiny, tmp_path):
    def followed(after=0):
        wanted = dg.AssetRecordsFilter(dg.AssetKey("watch_list"), after_storage_id=after)
        return instance.fetch_materializations(wanted, limit=100).records

    def weeks(records):
        return {record.partition_key for record in records}

    add_settings(tiny, 'schedule = "* * * * *"\ntimezone = "Asia/Tokyo"\nautomatic = false')
    (home := tmp_path / "home").mkdir()
    write_deployment(home)
    command = [*DAGSTER_DEV, "-w", home / "workspace.yaml"]
    variables = {"DAGSTER_HOME": home, "SYSRISK_PROJECT": tiny}
    with dg.DagsterInstance.from_config(str(home)) as instance:
        theirs = add_old_run(instance, home)
        with serving(command, tmp_path / "log", home, **variables) as url:
            one_tick(url, instance)
            ours = instance.get_materialized_partitions(dg.AssetKey(["europe", "system_risk"]))
            assert len(ours) == 12
            wait_for(lambda: weeks(followed()) == ours, "the user's asset")
            seen = followed()[0].storage_id

            set_cell(tiny / QUOTES, LAST - WEEK, "ALD", 400)
            build(tiny)  # as `sysrisk run` would, which tells this instance nothing
            one_tick(url, instance)
            wait_for(lambda: len(followed(seen)) >= 2, "the restated weeks")
            assert weeks(followed(seen)) == {str(LAST - WEEK), str(LAST)}
        assert instance.get_run_by_id(theirs).status == dg.DagsterRunStatus.STARTED
        assert instance.all_logs(theirs) == []
