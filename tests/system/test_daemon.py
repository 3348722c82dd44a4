"""`sysrisk ui` left alone, with the real daemon."""

import sys
from datetime import date

import dagster as dg

from sysrisk.project import Project
from sysrisk.weeks import WEEK
from sysrisk_orchestration.lost_runs import hold_lock_of_run, release_lock_of_run
from tests.operations.support import (
    LAST,
    add_settings,
    before,
    hold_back_quotes,
    instance_of,
    not_green,
    since,
    spoil_quote,
    webhook,
    weeks_with_results,
)
from tests.support import sysrisk
from tests.system.serving import eventually, graphql, serving

UI = [sys.executable, "-m", "sysrisk_orchestration.cli", "ui", "--project"]


def finished_run(instance, **tags):
    """Waits for a run that the daemon started."""
    wanted = dg.RunsFilter(tags={f"dagster/{name}": value for name, value in tags.items()})
    runs = eventually(lambda: [r for r in instance.get_runs(wanted) if r.is_finished], tags)
    return runs[-1]


def test_a_tick_of_the_schedule_catches_up_past_a_killed_run(tiny, tmp_path):
    add_settings(tiny, 'schedule = "* * * * *"\ntimezone = "Asia/Tokyo"\nautomatic = false')
    deliver = hold_back_quotes(tiny, since(LAST - WEEK))
    assert "Waiting: 2024-12-23 to 2024-12-30" in sysrisk("run", "--project", tiny).out
    deliver()
    with instance_of(tiny) as instance:
        killed = instance.add_run(dg.DagsterRun("weekly", status=dg.DagsterRunStatus.STARTED))
        hold_lock_of_run(Project(tiny), killed.run_id)
        release_lock_of_run(killed.run_id)
        with serving([*UI, tiny], tmp_path / "log") as url:
            names = 'repositoryLocationName: "sysrisk", repositoryName: "__repository__"'
            selector = f'{{{names}, scheduleName: "every_week"}}'
            graphql(url, f"mutation {{startSchedule(scheduleSelector: {selector}) {{__typename}}}}")
            assert finished_run(instance, schedule_name="every_week").is_success
        assert instance.get_run_by_id(killed.run_id).is_failure
    assert {LAST - WEEK, LAST} <= weeks_with_results(tiny)
    assert not_green(tiny, "system_risk") == {}


def test_the_sensor_and_the_definitions_follow_the_files(tiny, tmp_path):
    def first_week(url):
        query = (
            '{assetNodeOrError(assetKey: {path: ["raw_cds"]}) {... on AssetNode {partitionKeys}}}'
        )
        return graphql(url, query)["assetNodeOrError"].get("partitionKeys", [None])[0]

    spoil_quote(tiny, "2024-10-16")
    with webhook() as (address, messages), instance_of(tiny) as instance:
        add_settings(tiny, f'sensor_seconds = 5\nwebhook_url = "{address}"')
        add_settings(tiny, 'schedule = "0 0 1 1 *"')
        deliver = hold_back_quotes(tiny, before("2024-10-21") | since(LAST))
        assert sysrisk("run", "--project", tiny).status == 0
        with serving([*UI, tiny], tmp_path / "log") as url:
            assert first_week(url) == "2024-10-21"
            deliver()  # a new week, and a bad one before the first
            run = finished_run(instance, sensor_name="changed_files")
            eventually(lambda: first_week(url) == "2024-10-14", "the definitions to be reloaded")
    assert LAST in weeks_with_results(tiny)
    assert not_green(tiny, "system_risk") == {date(2024, 10, 14): "FAILED"}
    assert run.is_failure
    assert [(m["event"], m["run_id"]) for m in messages] == [("held", run.run_id)]
