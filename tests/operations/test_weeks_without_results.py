"""What Dagster shows of held and late weeks, and of the report and the freshness meanwhile."""

import asyncio
from datetime import UTC, datetime, timedelta

import dagster as dg
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.definitions.freshness_evaluator import TimeWindowFreshnessPolicyEvaluator
from dagster._core.loader import LoadingContextForTest
from dagster._core.test_utils import freeze_time

from sysrisk.weeks import WEEK
from sysrisk_orchestration import stages
from sysrisk_orchestration.definitions import project_definitions
from sysrisk_orchestration.names import REPORT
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
from tests.support import sysrisk, without_estimates

HELD = LAST - 2 * WEEK
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def edit_settings(folder, old, new=""):
    settings = folder / "sysrisk.toml"
    assert old in settings.read_text()
    settings.write_text(settings.read_text().replace(old, new))


def last_result(folder, asset, check):
    """What the check's overview shows. Its other views sum up the weeks."""
    with instance_of(folder) as instance:
        key = dg.AssetCheckKey(dg.AssetKey(asset), check)
        return instance.get_latest_asset_check_evaluation_record(key).evaluation


def test_a_late_week_stays_grey_beside_a_held_one_and_each_says_why(ran):
    hold_back_quotes(ran, since(LAST))
    assert run_weekly(ran, ["system_risk"]).success
    assert not_green(ran, "system_risk") == {LAST: "MISSING"}

    cause = spoil_quote(ran, HELD)
    assert not run_weekly(ran, ["raw_cds", "system_risk"], HELD).success
    assert not_green(ran, "system_risk") == {HELD: "FAILED", LAST: "MISSING"}
    assert QUOTES in metadata(ran, "system_risk", LAST, "observations")["waits for"]
    assert cause in metadata(ran, "system_risk", HELD, "observations")["held because"]
    assert cause in metadata(ran, "raw_cds", HELD)["held because"]
    with instance_of(ran) as instance:  # one note each, however many runs and steps saw them
        notes = instance.fetch_observations(dg.AssetKey("system_risk"), limit=9).records
    assert [note.partition_key for note in notes] == [str(HELD), str(LAST)]
    overview = last_result(ran, "raw_cds", "quotes_suite")
    assert (overview.passed, overview.description) == (False, f"Holds {HELD}.")


def test_a_held_week_says_why_while_another_file_is_broken(ran):
    cause = spoil_quote(ran, HELD)
    (ran / "data/liabilities.csv").write_text("Date,ALD\n2024-06-30,1\nsoon,2\n")
    assert sysrisk("run", "--only", "core", "--project", ran).status == 2
    assert HELD not in weeks_with_results(ran)
    assert cause in metadata(ran, "system_risk", HELD, "observations")["held because"]


def test_a_report_that_terminate_cut_off_is_made_up_for_and_shows_as_current(ran, monkeypatch):
    def unsynced():
        graph = definitions.resolve_asset_graph()
        resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
        found = {key: resolver.get_status(dg.AssetKey(key)).value for key in ("banks", REPORT)}
        return {key: status for key, status in found.items() if status != "FRESH"}

    def terminated(plan):
        raise KeyboardInterrupt

    edit_settings(ran, "report = false")
    without_estimates(ran)
    hold_back_quotes(ran, since(LAST))
    with monkeypatch.context() as patch:
        patch.setattr(stages, "renew_report", terminated)
        assert sysrisk("run", "--only", "core", "--project", ran).status == 1
    assert not list(ran.glob("reports/*"))

    definitions = project_definitions(ran)
    sensor = definitions.resolve_sensor_def("housekeeping")
    with instance_of(ran) as instance:
        request = sensor(dg.build_sensor_context(instance=instance))
        definitions.resolve_job_def(request.job_name).execute_in_process(QUIET, instance)
        assert [path.stem for path in ran.glob("reports/*")] == [str(LAST - WEEK)]
        assert not isinstance(sensor(dg.build_sensor_context(instance=instance)), dg.RunRequest)
        assert unsynced() == {}
        assert run_weekly(ran, ["banks", "system_risk"], HELD, HELD).success
        assert unsynced() == {}


def test_a_tick_of_the_schedule_computes_the_new_week_and_a_late_one_is_not_fresh(ran):
    def freshness(after):
        node = definitions.resolve_asset_graph().get(dg.AssetKey("system_risk"))
        with freeze_time(after):
            evaluator = TimeWindowFreshnessPolicyEvaluator()
            return asyncio.run(evaluator.evaluate_freshness(LoadingContextForTest(instance), node))

    def tick():
        schedule = definitions.resolve_schedule_def("every_week")
        with dg.build_schedule_context(instance, datetime(2025, 1, 6, 6, tzinfo=UTC)) as context:
            [request] = schedule.evaluate_tick(context).run_requests
        job = definitions.resolve_job_def(schedule.job_name)
        job.execute_in_process(request.run_config | QUIET, instance, tags=request.tags)

    deliver = hold_back_quotes(ran, since(LAST))
    edit_settings(ran, f"end = {LAST}")
    edit_settings(ran, "[operations]", "[operations]\nfreshness_days = 9")
    definitions = project_definitions(ran)
    with instance_of(ran) as instance:
        last = instance.get_latest_materialization_event(dg.AssetKey("system_risk")).timestamp
        tick()
        assert max(weeks_with_results(ran)) == LAST - WEEK
        days = [datetime.fromtimestamp(last + 0.01, UTC) + timedelta(days=n) for n in (7, 8, 9)]
        assert [freshness(day).value for day in days] == ["PASS", "WARN", "FAIL"]
        deliver()
        tick()
        assert max(weeks_with_results(ran)) == LAST
        assert freshness(days[-1]).value == "WARN"
    assert last_result(ran, "system_risk", "up_to_date").passed
