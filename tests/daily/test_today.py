"""The figure for one day: what it is, what it may read, and what damage does to it."""

import io
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.numpy_baseline import plain_losses, plain_tail
from sysrisk import SysriskWarning, open_project
from sysrisk.daily.today import NoFigure
from sysrisk.report.today import movers
from sysrisk.weeks import WEEK
from tests.daily.support import (
    FRI,
    LAST,
    LEVELS,
    MON,
    QUOTES,
    SIZES,
    THU,
    TUE,
    WED,
    change,
    cut_after,
    figure,
    override,
    quote,
)
from tests.support import add_settings, build, edit_csv, select, sysrisk

LAST_FRIDAY = FRI - WEEK
# The integrals of exp(-rt) and t exp(-rt) over five years, at 0.5%.
A = (1 - np.exp(-0.025)) / 0.005
B = (A - 5 * np.exp(-0.025)) / 0.005


def pd_of(spread_bp):
    return A * spread_bp / (A * 0.8e4 + B * spread_bp)


def of_bank(today, bank):
    return today.banks.filter(bank=pl.lit(bank)).row(0, named=True)


def run_on(folder):
    """Takes the running week into the calendar."""
    path = folder / "sysrisk.toml"
    path.write_text(path.read_text().replace(str(LAST), str(MON)))
    build(folder, ["daily"])


def test_the_figure_is_the_days_quotes_on_last_weeks_system(live):
    change(live, WED, F=1.4)
    today = figure(live, WED)
    pd = pd_of(np.array([quote(live, WED, bank) for bank in LEVELS]))
    assert today.banks.sort("bank")["pd"].to_numpy() == pytest.approx(pd, rel=1e-9)
    loadings = select(live, f"FROM factor_loadings WHERE week = '{LAST}' ORDER BY bank")["loading"]
    losses = plain_losses(pd, loadings.to_numpy()[:, None], 400_000, 1)
    plain = plain_tail(losses, np.array([*SIZES.values()]) / 1000, 0.05)
    assert today.ess == pytest.approx(plain.ess, rel=0.03)
    stored = select(live, f"SELECT ess FROM system_risk WHERE week = '{LAST}'").item()
    assert (today.date_before, today.ess_before) == (LAST_FRIDAY, pytest.approx(stored, abs=1e-7))
    assert sum(today.drivers.values()) == pytest.approx(today.ess - stored, abs=1e-7)
    assert today.movers["bank"][0] == "F" and today.drivers["own"] > abs(today.drivers["market"])


@pytest.mark.parametrize(
    "later",
    [{"A": 1.4}, {"A": 1 / 2.2}, {"A": pl.col("B"), "B": pl.col("A")}],
    ids=["builds up", "is undone", "is swapped"],
)
def test_later_quotes_neither_confirm_nor_refute_a_move(live, later):
    change(live, TUE, A=2.2)
    change(live, WED, **later)
    whole = figure(live, TUE)
    cut_after(live, TUE)
    cut = figure(live)
    assert_frame_equal(whole.banks, cut.banks, check_exact=True)
    assert of_bank(cut, "A")["basis"] == "rejected" and "is wrong if it is real" in cut.cautions[0]
    assert whole.alerts.is_empty()


def test_a_doubted_move_counts_from_the_day_it_builds_up_or_is_accepted(live):
    change(live, TUE, A=2.2)
    change(live, WED, A=1.4)
    today = figure(live, WED)
    assert of_bank(today, "A")["pd"] == pytest.approx(pd_of(quote(live, WED, "A")))
    assert today.alerts.select("date", "rule").rows() == [(WED, "rare_ess"), (WED, "rare_pd")]
    override(live, "accept", f'rule = "unconfirmed_move"\nbank = "A"\nfrom = {TUE}\nto = {TUE}')
    assert of_bank(figure(live, TUE), "A")["pd"] == pytest.approx(pd_of(quote(live, TUE, "A")))


def test_the_history_is_what_each_day_gave_even_in_a_week_that_is_then_held(live):
    change(live, THU, THU, A=-1, B=-1)
    seen = {day: figure(live, day) for day in (MON, WED, FRI)}
    run_on(live)
    assert select(live, "SELECT max(week) FROM system_risk").item() == LAST
    stored = select(live, f"FROM daily_risk WHERE week = '{MON}' ORDER BY date")
    assert stored["date"].to_list() == [MON, TUE, WED, FRI]
    for day, today in seen.items():
        assert stored.filter(date=day)["ess"].item() == today.ess
        banks = select(live, f"FROM daily_bank_risk WHERE date = '{day}' ORDER BY bank")
        assert_frame_equal(banks["pd", "pces"], today.banks.sort("bank")["pd", "pces"])


@pytest.mark.parametrize("addon", ["ratio", "medians"])
def test_a_weeks_last_day_has_the_weeks_pds_with_the_addon(live, addon):
    (live / "warehouse.duckdb").unlink()
    tiers = pl.Series("seniority", ["SR", "SUB"] * 4)
    edit_csv(live / "data/banks.csv", lambda cells: cells.with_columns(tiers))
    add_settings(live, f'[spreads]\naddon = "{addon}"')
    change(live, TUE, **dict.fromkeys("BDFH", 1.2))
    build(live, first=LAST)
    today = figure(live, FRI).banks.sort("bank")
    path = live / "sysrisk.toml"
    path.write_text(path.read_text().replace(str(LAST), str(MON)))
    build(live, first=MON)
    weekly = select(live, f"FROM default_probabilities WHERE week = '{MON}' ORDER BY bank")
    assert today["pd"].to_numpy() == pytest.approx(weekly["pd"].to_numpy(), rel=1e-9)
    assert today["pd"][0] > 1.3 * pd_of(quote(live, FRI, "A"))


def test_a_bank_without_a_quote_moves_with_the_others_until_too_little_is_fresh(live):
    change(live, MON, MON, **{bank: one * 1.2 for bank, one in as_on(LAST_FRIDAY).items()})
    change(live, MON, A=pl.lit(None))
    change(live, TUE, B=pl.lit(None))
    today = figure(live, MON)
    assert of_bank(today, "A")["pd"] == pytest.approx(pd_of(quote(live, LAST_FRIDAY, "A") * 1.2))
    assert today.fresh_share == pytest.approx(0.7) and "(missing): A." in today.footing
    refused = sysrisk("today", "--project", live)
    assert refused.status == 3 and not refused.out
    assert "only 45%" in refused.err and f"--on {MON}" in refused.err


def test_a_system_that_is_mostly_proxied_has_a_figure_and_moves_with_its_quotes(live):
    change(live, MON, **{bank: one * 1.2 for bank, one in as_on(LAST_FRIDAY).items()})
    with_proxies(live, "AB")
    today = figure(live, MON)
    proxy = select(live, f"FROM proxy_spreads WHERE week = '{LAST}' AND bank = 'A'")["proxy_bp"]
    assert of_bank(today, "A")["pd"] == pytest.approx(pd_of(proxy.item() * 1.2))
    assert (of_bank(today, "A")["basis"], today.fresh_share) == ("proxy", pytest.approx(0.45))


def with_proxies(folder, banks, **columns):
    """Takes those banks' quotes away, and adds columns to the bank list."""
    (folder / "warehouse.duckdb").unlink()
    edit_csv(folder / QUOTES, lambda cells: cells.drop(*banks))
    added = [pl.Series(name, values) for name, values in columns.items()]
    edit_csv(folder / "data/banks.csv", lambda cells: cells.with_columns(added))
    build(folder, first=LAST)


def test_a_bank_follows_the_proxy_that_it_names_and_is_no_mover_of_its_own(live):
    change(live, TUE, F=1.45)
    parent = pd_of(quote(live, TUE, "F"))
    with_proxies(live, "A", proxy=["F", *[None] * 7])
    today = figure(live, TUE)
    assert of_bank(today, "A")["pd"] == pytest.approx(parent)
    assert not any("proxy" in row[0] for row in movers(today)[0].rows)


def test_proxies_take_a_new_contract_with_their_peers_as_the_week_does(live):
    change(live, TUE, **dict.fromkeys(LEVELS, 1.6))
    override(live, "splice", f'date = {TUE}\nlevels = "as_quoted"')
    with_proxies(live, "ABC")
    today = figure(live, FRI)
    run_on(live)
    weekly = select(live, f"FROM default_probabilities WHERE week = '{MON}' ORDER BY bank")["pd"]
    assert today.banks.sort("bank")["pd"].to_numpy() == pytest.approx(weekly.to_numpy(), rel=0.02)
    assert today.drivers["contract"] == pytest.approx(today.ess - today.ess_before, rel=0.1)
    assert today.alerts.is_empty()


def test_a_system_on_references_alone_follows_them_and_names_those_that_are_late(live):
    change(live, MON, MON, **{bank: one * 1.2 for bank, one in as_on(LAST_FRIDAY).items()})
    change(live, TUE, **dict.fromkeys("CDEF", pl.lit(None)))
    with_proxies(live, "AB", in_system=[*"YYNNNNNN"])
    today = figure(live, MON)
    assert sorted(today.banks["bank"]) == sorted(today.movers["bank"]) == ["A", "B"]
    assert (today.banks["pd"] / today.banks["pd_before"]).to_numpy() == pytest.approx(1.19, 0.01)
    with pytest.raises(NoFigure, match="C, D, E"):
        figure(live, TUE)


def test_losses_are_in_money_too_without_a_bank_that_is_left_out(live):
    override(live, "leave_out", f'bank = "A"\nfrom = {MON}')
    add_settings(live, '[money]\nunit = "billion"\ncurrency = "EUR"')
    today = figure(live, TUE)
    bank = of_bank(today, "B")
    assert bank["ess_amount"] == pytest.approx(700 * today.ess)
    assert bank["ess_before_amount"] == pytest.approx(1000 * today.ess_before)
    assert today.banks["contribution_amount"].sum() == pytest.approx(700 * today.ess)
    assert f"€{700 * today.ess:.3g} billion" in today.headline


def as_on(day):
    return {bank: pl.col(bank).filter(pl.col("date") == str(day)).first() for bank in LEVELS}


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (dict.fromkeys(LEVELS, 100), "another unit"),
        (dict.fromkeys(LEVELS, 10), "nothing else bears out"),
        ({"G": pl.col("H"), "H": pl.col("G")}, "took the level of H"),
        ({"E": pl.col("F"), "F": pl.col("H"), "H": pl.col("E")}, "damaged"),
        (as_on(TUE), "only 0%"),
        ({bank: pl.col(bank).shift(5) for bank in LEVELS}, "only 0%"),
    ],
    ids=["unit", "digit", "small banks swapped", "columns slipped", "frozen", "last week's again"],
)
def test_a_damaged_delivery_gives_no_figure_and_its_end_no_alert(live, damage, said):
    clean = figure(live, FRI)
    change(live, WED, THU, **damage)
    for day in (WED, THU):
        with pytest.raises(NoFigure, match=said):
            figure(live, day)
    mended = figure(live, FRI)
    assert mended.ess == pytest.approx(clean.ess) and mended.alerts.is_empty()


def test_the_latest_quotes_are_the_last_that_were_new(live):
    change(live, WED, **as_on(TUE))
    today = figure(live)
    assert today.date == TUE and "only repeat" in today.cautions[0]


def test_one_frozen_bank_is_not_fresh(live):
    change(live, WED, A=as_on(TUE)["A"])
    today = figure(live, THU)
    assert (of_bank(today, "A")["basis"], today.fresh_share) == ("repeated", pytest.approx(0.7))


def test_a_new_contract_moves_the_figure_and_is_no_risk(live):
    clean = figure(live, THU)
    change(live, TUE, **dict.fromkeys(LEVELS, 1.6))
    assert len(figure(live, THU).alerts)
    override(live, "splice", f'date = {TUE}\nlevels = "as_quoted"')
    for today in (figure(live, THU), figure(live, THU, MON)):
        assert today.ess > 1.2 * clean.ess and today.alerts.is_empty()
        assert today.drivers["contract"] == pytest.approx(today.ess - today.ess_before, rel=0.1)
        assert (today.movers["pd"] / today.movers["pd_before"]).max() < 1.05


def test_a_splices_step_is_measured_without_later_days(live):
    change(live, TUE, A=1.6, B=1.6)
    change(live, TUE, TUE, C=pl.lit(None), D=pl.lit(None), E=pl.lit(None))
    change(live, WED, C=1.2, D=1.2, E=1.2)
    override(live, "splice", f'date = {TUE}\nbank = "A"\nlevels = "old"')
    splice = (live / "overrides.toml").read_text()
    (live / "overrides.toml").write_text(splice + splice.replace('"A"', '"B"'))
    whole = figure(live, TUE)
    cut_after(live, TUE)
    assert_frame_equal(whole.banks, figure(live).banks, check_exact=True)


def test_a_bank_that_an_override_leaves_out_leaves_the_day(live):
    override(live, "leave_out", f'bank = "A"\nfrom = {MON}')
    today = figure(live, TUE)
    assert of_bank(today, "B")["weight"] == pytest.approx(250 / 700) and len(today.banks) == 7
    assert today.drivers["membership"] and today.fresh_share == pytest.approx(1)


def test_the_command_and_the_notebook_give_the_same_rows(daily_built, tmp_path):
    page, earlier = tmp_path / "day.html", WED - 8 * WEEK
    done = sysrisk(
        *("today", "--on", WED, "--against", earlier, "--format", "csv", "--out", page),
        *("--project", daily_built),
    )
    banks = open_project(daily_built).today(WED, against=str(earlier)).banks
    assert_frame_equal(rows := pl.read_csv(io.StringIO(done.out), schema=banks.schema), banks)
    then = select(daily_built, f"SELECT ess FROM daily_risk WHERE date = '{earlier}'").item()
    assert rows.select("date", "date_before", "ess_before").row(0) == (WED, earlier, then)
    text = page.read_text()
    assert "Systemic risk on 19 June 2024" in text and "&lt;i&gt;Bank A" in text
    with pytest.warns(SysriskWarning, match=f"last before it are of {FRI}"):
        open_project(daily_built).today(FRI + timedelta(days=1))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("--on", "Thursday"), "not a date"),
        (("--on", "2020-01-01"), "no quotes up to"),
        (("--on", "2024-01-10"), "has results to start from"),
        (("--on", TUE, "--against", WED), "is after"),
    ],
)
def test_a_day_that_cannot_be_had_is_refused(daily_built, arguments, said):
    done = sysrisk("today", *arguments, "--project", daily_built)
    assert done.status == 2 and said in done.err


def test_status_and_the_weekly_commands_point_to_today(daily_built):
    assert f"The latest quotes are of {FRI}, " in sysrisk("status", "--project", daily_built).out
    for command in (("explain",), ("report", "--week"), ("uncertainty", "--week")):
        assert "`sysrisk today`" in sysrisk(*command, WED, "--project", daily_built).err
    assert "today`" not in sysrisk("explain", "2030-01-07", "--project", daily_built).err


def test_a_move_on_a_friday_without_a_figure_counts_on_monday(live):
    change(live, LAST_FRIDAY, LAST_FRIDAY, **dict.fromkeys("ABC", pl.lit(None)))
    change(live, LAST_FRIDAY, H=1.45)
    build(live, first=LAST)
    today = figure(live, MON)
    assert LAST_FRIDAY not in today.history["date"]
    assert today.alerts.select("date", "bank").rows() == [(MON, "H")]
