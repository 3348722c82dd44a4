"""What the UI shows of a corrected quote, and what a run of a few weeks takes with it."""

import json
from datetime import date

import dagster as dg
import polars as pl
import pytest

from sysrisk.analysis.restatement import changed_cells
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.tables.declaration import BANK, WEEK_COLUMN, Table, number
from sysrisk.weeks import WEEK, friday
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.definitions import project_definitions
from tests.operations.support import (
    LAST,
    QUOTES,
    add_settings,
    hold_back_quotes,
    instance_of,
    metadata,
    not_green,
    run_weekly,
    table_lines,
    write_tiny_project,
)
from tests.support import build, select, set_cell, sysrisk

CHANGED = LAST - 2 * WEEK
FRIDAY = date(2024, 12, 20)


def outdated(folder, asset):
    check = dg.AssetCheckKey(dg.AssetKey(asset), "up_to_date")
    with instance_of(folder) as instance:
        verdict = instance.get_latest_asset_check_evaluation_record(check).evaluation
    assert verdict.passed == (verdict.metadata["outdated weeks"].value == 0)
    return verdict.metadata["outdated weeks"].value


def test_one_asset_in_mid_history_brings_all_that_it_reads(tmp_path):
    folder = write_tiny_project(tmp_path / "fresh")
    assert run_weekly(folder, ["system_risk"], CHANGED - WEEK, CHANGED).success
    assert select(folder, "FROM system_risk")["week"].sort().to_list() == [CHANGED - WEEK, CHANGED]
    assert not_green(folder, "raw_cds") == dict.fromkeys([LAST - WEEK, LAST], "MISSING")


def test_a_correction_is_seen_then_redone_in_later_weeks_and_explained(ran):
    def file_version():
        with instance_of(ran) as instance:
            [record] = instance.fetch_observations(dg.AssetKey(["files", "cds"]), limit=1).records
        assert record.asset_observation.metadata["path"].value.endswith("data/cds")
        return record.asset_observation.data_version

    version, day = file_version(), friday(CHANGED)
    was = select(ran, f"FROM raw_cds WHERE bank = 'ALD' AND tenor = 5 AND date = '{day}'")
    row = set_cell(ran / QUOTES, day, "ALD", 400)
    sensor = project_definitions(ran).resolve_sensor_def("housekeeping")
    with instance_of(ran) as instance:
        for event in sensor(dg.build_sensor_context(instance=instance)).asset_events:
            instance.report_runless_asset_event(event)
    assert (outdated(ran, "raw_cds"), outdated(ran, "system_risk")) == (1, 3)
    assert file_version() != version

    assert run_weekly(ran, ["system_risk"], CHANGED, CHANGED).success

    assert (outdated(ran, "system_risk"), outdated(ran, "joint_defaults")) == (0, 3)
    old = was.filter(seniority="SUB")["spread_bp"].item()
    cause = f"{QUOTES} row {row}: spread_bp of {day} ALD SUB 5 was {old:g} and is 400"
    for asset, week in (("raw_cds", CHANGED), ("correlations", LAST), ("system_risk", LAST)):
        assert metadata(ran, asset, week)["restated because"] == cause
    with instance_of(ran) as instance:
        events = instance.fetch_materializations(dg.AssetKey("system_risk"), limit=3).records
    assert {event.asset_materialization.description for event in events} == {"Restated."}
    # The UI's list of events has one for each millisecond.
    assert len({int(event.timestamp * 1000) for event in events}) == 3

    restated = metadata(ran, "bank_risk", CHANGED)
    ess, *changes = table_lines(restated["changes"])
    figures = f"SELECT ess FROM {{}} WHERE week = '{CHANGED}' AND variant = 'baseline'"
    assert [ess["column"], float(ess["was"]), float(ess["is"])] == [
        "ess",
        pytest.approx(select(ran, figures.format("system_risk_history")).item(), rel=1e-5),
        pytest.approx(select(ran, figures.format("system_risk")).item(), rel=1e-5),
    ]
    assert [change["column"] for change in changes[:6]] == ["pces"] * 6

    assert run_weekly(ran, ["system_risk"], CHANGED, CHANGED).success
    assert metadata(ran, "bank_risk", CHANGED) == restated
    assert cause in sysrisk("explain", LAST, "--project", ran).out


def test_a_cause_reaches_the_shares_from_liabilities_settings_and_earlier_runs(ran):
    def causes():
        query = "SELECT arg_max(causes, restated_at) FROM restated_weeks WHERE asset = 'bank_risk'"
        return json.loads(select(ran, f"{query} AND week = '{LAST}'").item())

    query = f"SELECT liabilities, as_of FROM liabilities WHERE bank = 'ALD' AND week = '{LAST}'"
    was, day = select(ran, query).row()
    row = set_cell(ran / "data/liabilities.csv", day, "ALD", round(was) + 1000)
    build(ran, only=["liabilities"])
    add_settings(ran, "[default_probability]\nrecovery = 0.3")
    build(ran)
    assert causes() == [
        "default_probability.recovery was 0.2 and is 0.3",
        f"data/liabilities.csv row {row}: liabilities of ALD was {was:.12g} and is "
        f"{round(was) + 1000}",
    ]


def test_changes_come_largest_first_with_the_main_figure_before_the_others():
    figures = (number(name, "A figure.", "none") for name in ("x", "y"))
    table = Table("figures", "Figures.", ("week", "bank"), (WEEK_COLUMN, BANK, *figures))

    def rows(y, **x):
        return pl.DataFrame({"week": LAST, "bank": x.keys(), "x": x.values(), "y": y})

    old, new = rows([1.0] * 4, A=1.0, B=2.0, C=3.0, D=4.0), rows([9e9, 1, 1], A=1.0, B=2.5, C=9.0)
    assert changed_cells(table, old, new).drop("week").rows() == [
        ("D", "x", "4", "absent"),
        ("C", "x", "3", "9"),
        ("B", "x", "2", "2.5"),
        ("A", "y", "1", "9000000000"),
    ]


@pytest.mark.parametrize(
    ("today", "last_quote", "setting", "state"),
    [
        (FRIDAY, FRIDAY, "false", "not in the calendar"),
        (date(2024, 12, 19), date(2024, 12, 19), "true", "not in the calendar"),
        (FRIDAY, date(2024, 12, 19), "true", "waiting"),
        (FRIDAY, FRIDAY, "true", "due"),
    ],
)
def test_a_week_can_be_computed_on_its_friday(tmp_path, today, last_quote, setting, state):
    folder = write_tiny_project(tmp_path / "tiny")
    add_settings(folder, f"from_friday = {setting}")
    hold_back_quotes(folder, pl.first() > str(last_quote))
    project = Project(folder)
    project.today = today
    plan = Plan(project, STEPS)
    found = "waiting" if CHANGED in plan.waiting(STEPS[0]) else "due"
    assert (found if CHANGED in plan.weeks else "not in the calendar") == state
