"""The daily figures in whole runs, and on the real histories."""

import shutil
from datetime import date, timedelta

import dagster as dg
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from sysrisk.daily import figures
from sysrisk.project import Project
from sysrisk_orchestration.definitions import project_definitions
from sysrisk_orchestration.today import renew_today
from tests.daily.support import (
    LAST,
    LEVELS,
    MON,
    QUOTES,
    THU,
    TUE,
    WED,
    change,
    cut_after,
    figure,
    write_project,
)
from tests.operations.support import instance_of, webhook
from tests.support import add_settings, build, copy_project, edit_csv, select, sysrisk


@pytest.fixture
def live(tmp_path):
    build(folder := write_project(tmp_path / "live"), ["daily"])
    return folder


def test_quotes_in_mid_week_renew_today_and_send_a_new_alert_once(live, monkeypatch):
    change(live, WED, **dict.fromkeys(LEVELS, 1.3))
    delivery = (live / QUOTES).read_bytes()
    cut_after(live, MON)
    add_settings(live, "[alerts]\ness_above = 0.01")  # passed on the history's first day

    def run():
        return sysrisk("run", "--only", "daily", "--project", live).status

    def stored():
        query = "SELECT rule, sent_at IS NOT NULL, withdrawn FROM risk_alerts ORDER BY date"
        return select(live, query).rows()

    with webhook(400) as (url, received):
        monkeypatch.setenv("SYSRISK_WEBHOOK_URL", url)
        assert run() == 0 and not received and stored() == [("ess_above", False, False)]
        sensor = project_definitions(Project(live)).resolve_sensor_def("changed_files")
        context = dg.build_sensor_context()
        (live / QUOTES).write_bytes(delivery)
        cut_after(live, WED)
        assert [isinstance(sensor(context), dg.RunRequest) for _ in range(2)] == [False, True]
        assert [run(), run(), run()] == [0, 0, 0]
        assert [message["event"] for message in received] == ["alert"] * 2  # the first is refused
        assert f"{WED}: ESS rose" in received[1]["text"] and "Bank" not in received[1]["text"]
        assert select(live, "SELECT DISTINCT date FROM today").item() == WED
        assert f"Wednesday {WED}" in (live / "reports/today.html").read_text()
        change(live, WED, **dict.fromkeys(LEVELS, 100))
        assert run() == 0 and received[2]["event"] == "held" and len(received) == 3
        assert select(live, "SELECT DISTINCT date FROM today").item() == TUE
        (live / QUOTES).write_bytes(delivery)
        change(live, WED, **dict.fromkeys(LEVELS, 1 / 1.3))
        cut_after(live, THU)
        assert run() == 0 and stored() == [("ess_above", False, False), ("rare_ess", True, True)]
    with instance_of(live) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey("today"))
    assert event.asset_materialization.metadata["day"].value == str(THU)


def test_a_lone_leap_that_is_doubted_is_notified(live, monkeypatch):
    change(live, WED, A=2.2)
    with webhook() as (url, received):
        monkeypatch.setenv("SYSRISK_WEBHOOK_URL", url)
        renew_today(Project(live), pytest.fail, "run")
    assert [message["event"] for message in received] == ["held"]
    assert "is wrong if" in received[0]["text"] and "bp" not in str(received)


def test_a_fault_in_the_daily_figures_holds_no_weekly_one(live, monkeypatch):
    change(live, LAST, **dict.fromkeys(LEVELS, 1.05))
    before = select(live, f"SELECT ess FROM system_risk WHERE week = '{LAST}'").item()
    monkeypatch.setattr(figures.Model, "tail", lambda *_: 1 / 0)
    done = sysrisk("run", "--only", "daily", "--project", live)
    assert done.status == 1 and "Left out daily_risk" in done.err
    assert select(live, f"SELECT ess FROM system_risk WHERE week = '{LAST}'").item() > before
    assert "Outdated" not in (live / f"reports/{LAST}.html").read_text()
    assert (live / "snapshot.duckdb").exists()
    assert sysrisk("publish", LAST, "--by", "A clerk", "--project", live).status == 0


def test_on_16_march_2023_credit_suisse_is_the_first_mover(real_data, tmp_path):
    folder = copy_project(real_data / "data/european-banks-2024", tmp_path / "project")
    shutil.copyfile(
        real_data / "data/samples/credit-suisse-5y-investing-com.csv", folder / "data/cds/CS.csv"
    )
    with (folder / "data/banks.csv").open("a") as banks:
        banks.write("CS,Credit Suisse,Switzerland,SR,Y,N,1.0\n")
    edit_csv(folder / "data/liabilities.csv", lambda cells: cells.with_columns(CS=700_000))
    (folder / "sysrisk.toml").write_text("[calendar]\nstart = 2020-01-06\nend = 2023-03-13\n")
    entry = '[[rescale]]\nbank = "{}"\nfactor = 0.001\nreason = "Decimal mark lost"\n'
    (folder / "overrides.toml").write_text(entry.format("NORD") + entry.format("VB"))
    build(folder, first=date(2023, 3, 6))
    assert select(folder, "SELECT max(week) FROM system_risk").item() == date(2023, 3, 13)
    shown = sysrisk("today", "--on", "2023-03-16", "--project", folder).out
    names = select(folder, "FROM banks")["name"]
    assert min((name for name in names if name in shown), key=shown.index) == "Credit Suisse"
    today = figure(folder, date(2023, 3, 16))
    assert 0.06 < today.ess - today.ess_before < 0.08 and today.fresh_share == pytest.approx(1)


@pytest.fixture(scope="module")
def history(real_data, tmp_path_factory):
    folder = copy_project(real_data / "data/european-banks", tmp_path_factory.mktemp("eu") / "p")
    (folder / "sysrisk.toml").write_text("[calendar]\nstart = 2006-01-02\nend = 2022-08-29\n")
    build(folder, ["daily"])
    return folder


def test_a_weeks_last_day_is_near_the_weeks_figure(history):
    gaps = select(
        history,
        "SELECT abs(arg_max(daily.ess, date) - any_value(weekly.ess)) FROM daily_risk AS daily "
        "JOIN baseline_system_risk AS weekly USING (week) GROUP BY week",
    ).to_series()
    assert len(gaps) > 800 and gaps.median() < 0.001 and gaps.quantile(0.95) < 0.005


def test_alerts_fire_in_the_crises_and_seldom_otherwise(history):
    today = figure(history)
    days = today.alerts.filter(rule="rare_ess")["date"]
    assert {"2008-09", "2011-08", "2016-02"} <= set(days.dt.strftime("%Y-%m"))
    assert days.is_between(date(2020, 2, 20), date(2020, 3, 12)).any()
    days = today.alerts["date"]
    assert not days.is_between(date(2014, 9, 22), date(2014, 10, 3)).any()
    spells = 1 + (days.diff() > timedelta(weeks=2)).sum()
    assert spells / ((today.date - today.history["date"][0]).days / 365.25) <= 4
    broken = figure(history, date(2014, 9, 22))
    assert broken.drivers["contract"] > 0.8 * (broken.ess - broken.ess_before) > 0.05


@pytest.mark.parametrize("day", ["2008-09-16", "2014-09-22", "2020-03-09"])
def test_files_that_end_on_the_day_give_the_stored_figure(history, tmp_path, day):
    folder, day = copy_project(history, tmp_path / "cut"), date.fromisoformat(day)
    reader = Project(folder).reader
    known = {"cds": reader.cds().select("date", "bank", "seniority", "tenor", "spread_bp")}
    for name in ("equity_prices", "market/vstoxx"):
        known[name] = reader.panel(name).pivot("series", index="date", values="value")
    shutil.rmtree(folder / "data/cds")
    for name, rows in known.items():
        rows.filter(pl.col("date") <= day).write_csv(folder / f"data/{name}.csv")
    cut, whole = figure(folder), figure(history, day)
    assert_frame_equal(cut.banks, whole.banks, check_exact=True)
    assert_frame_equal(cut.alerts, whole.alerts, check_exact=True)
    assert cut.ess == select(history, f"SELECT ess FROM daily_risk WHERE date = '{day}'").item()


def test_today_can_be_materialized_alone(live):
    definitions = project_definitions(Project(live))
    job = definitions.resolve_implicit_job_def_def_for_assets([dg.AssetKey("today")])
    with instance_of(live) as instance:
        job.execute_in_process(instance=instance, asset_selection=[dg.AssetKey("today")])
    assert select(live, "SELECT DISTINCT ess FROM today").item() == figure(live).ess
