"""`sysrisk buffers` and its API."""

import io
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from openpyxl import load_workbook
from scipy.stats import norm

from sysrisk import open_project
from sysrisk.analysis import buffers
from sysrisk.analysis.buffer_limits import METHODS, Policy
from sysrisk.analysis.spreadsheets import sheet_name
from sysrisk.analysis.stored import load_week
from sysrisk.project import Project
from tests.analysis.merton import merton_pd
from tests.support import add_settings, edit_csv, select, sysrisk

RATIOS = "data/balance_sheet/cet1_ratio.csv"


def propose(folder, **options):
    return open_project(folder, check=False).buffers(**{"bands": False} | options)


@pytest.fixture(scope="module")
def found(small_built):
    return propose(small_built, bands=True)


def test_it_spends_todays_budget_and_lowers_the_stored_risk(found, small_built):
    banks = found.banks.join(pl.read_csv(small_built / "data/banks.csv"), on="bank")
    assert (banks["buffer_now"] * 100).to_list() == banks["osii_buffer_pct"].to_list()
    assert banks["weight"].dot(banks["buffer"] - banks["buffer_now"]) == pytest.approx(0)
    assert (banks["buffer"] - banks["buffer_now"]).abs().max() == pytest.approx(0.005)
    assert banks["buffer"].is_between(0.0025, 0.03).all() and found.method == "equal-impact"
    stored = select(small_built, "SELECT arg_max(ess, week) FROM system_risk").item()
    assert found.ess_now == pytest.approx(stored) and found.ess < min(stored, found.ess_equal)


def test_the_proposal_is_the_same_as_that_change_of_capital(found, small_built):
    moves = {
        b: f"{100 * (new - now):+.10f}pp"
        for b, now, new in found.banks["bank", "buffer_now", "buffer"].rows()
    }
    shocked = open_project(small_built, check=False).whatif(capital=moves)
    assert shocked.banks.sort("bank")["pd_after"].to_list() == pytest.approx(
        found.banks.sort("bank")["pd"].to_list()
    )
    assert shocked.after["ess"] == pytest.approx(found.ess, abs=4 * shocked.after["ess_se"])


def test_the_bands_hold_the_proposal_and_the_curve_falls_through_it(found):
    banks, curve = found.banks, found.curve
    assert banks["buffer"].is_between(banks["buffer_low"], banks["buffer_high"]).all()
    assert (banks["buffer_high"] - banks["buffer_low"]).max() > 0.001
    assert found.gain_low < found.ess_now - found.ess < found.gain_high
    assert (curve["ess"].diff() < 0).all() and curve["ess"][0] == pytest.approx(
        curve["ess_equal"][0]
    )
    assert np.interp(found.average, curve["average"], curve["ess"]) == pytest.approx(found.ess)


def test_the_csv_has_fractions_and_the_options_percent(small_built):
    options = ("--method", "equal-impact", "--average", 1, "--cap", 2, "--step", 0.25, "--no-bands")
    finished = sysrisk("buffers", *options, "--format", "csv", "--project", small_built)
    rows = pl.read_csv(io.StringIO(finished.out))
    assert rows.columns[:8] == [
        "bank",
        "weight",
        "buffer_now",
        "buffer",
        "pd_now",
        "pd",
        "ess_now",
        "ess",
    ]
    assert set((rows["buffer"] * 400).round(9)) <= set(range(1, 9))
    assert 0 <= 0.01 + 1e-12 - rows["weight"].dot(rows["buffer"]) < 0.0025 * rows["weight"].max()


def test_a_country_is_a_system_of_its_own(small_built):
    found = propose(small_built, country="norland", method="equal-impact")
    own = select(small_built, "FROM country_risk WHERE country = 'Norland' ORDER BY week").row(
        -1, named=True
    )
    assert found.country == "Norland" and set(found.banks["country"]) == {"Norland"}
    assert found.banks["weight"].sum() == pytest.approx(1)
    assert found.ess_now == pytest.approx(own["ess"], abs=5 * own["ess_se"])


def test_ratios_may_be_fractions_and_risk_weights_enter_the_link(built):
    ratios = pl.read_csv(built / RATIOS)
    ratios.with_columns(pl.exclude("Date") / 100).write_csv(built / RATIOS)
    weights = ratios.with_columns(pl.exclude("Date") * 0 + 35)
    weights.write_csv(built / "data/balance_sheet/rwa_intensity.csv")
    assets = pl.read_csv(built / "data/balance_sheet/total_assets.csv")
    for bank in propose(built).banks.to_dicts():
        ratio, change = ratios[bank["bank"]][-2] / 100, bank["buffer"] - bank["buffer_now"]
        assert bank["pd"] == pytest.approx(merton_pd(bank["pd_now"], ratio, change, 0.35))
        assert bank["change_amount"] == pytest.approx(change * 0.35 * assets[bank["bank"]][-2])


def test_the_proposal_rests_on_the_mean_quantile_of_the_weeks(small_built):
    found = propose(small_built, weeks=4)
    pds = select(small_built, "FROM default_probabilities WHERE week >= '2024-12-09'")
    for bank, typical in found.banks["bank", "pd_typical"].rows():
        assert typical == pytest.approx(norm.cdf(norm.ppf(pds.filter(bank=bank)["pd"]).mean()))
    inside = found.banks.filter(binding="budget")["systemic_cost"].to_list()
    assert (str(found.first_week), found.weeks) == ("2024-12-09", 4)
    assert len(inside) > 1 and inside == pytest.approx([inside[0]] * len(inside))


@pytest.mark.parametrize("method", ["equal-impact", "min-risk"])
def test_no_pd_ends_above_both_todays_and_five_percent(small_built, method):
    options = {"weeks": 1, "max_change": 0.1, "floor": 0, "cap": 0.1, "average": 0.004}
    banks = propose(small_built, method=method, **options).banks
    limit = banks["pd_now"].clip(0.05)
    assert (banks["pd"] <= limit + 1e-9).all()
    is_held = banks["binding"] == "PD floor"
    assert is_held.any() and (banks["pd"] - limit).filter(is_held).abs().max() < 1e-9


def test_rounding_that_would_raise_the_risk_keeps_todays_buffers(small_built, monkeypatch):
    monkeypatch.setattr(buffers, "in_steps", lambda problem, *_: problem.low)
    found = propose(small_built, step=0.0025)
    assert found.banks["buffer"].equals(found.banks["buffer_now"])
    assert found.ess == found.ess_now and "falls by 0" in found.summary
    assert any("no better buffers than today's" in one for one in found.cautions)


@pytest.mark.parametrize("method", METHODS)
def test_a_negligible_bank_gets_no_new_buffer(small_built, method):
    stored = load_week(Project(small_built), date(2024, 12, 30))
    size = pl.col("weight") * pl.when(bank="ALD").then(1e-4).otherwise(1)
    stored = replace(stored, banks=stored.banks.with_columns(size / size.sum()))
    banks = buffers.propose(stored, Policy(method, average=0.02), bands=False).banks
    assert banks.filter(pl.col("buffer") <= pl.col("buffer_now"))["bank"].to_list() == ["ALD"]


def test_a_bank_without_a_usable_ratio_is_named_and_has_no_amount(built):
    edit_csv(built / RATIOS, lambda cells: cells.with_columns(BIR=0.13))
    found = propose(built)
    assert found.banks.filter(bank="BIR")["cet1_ratio", "buffer_amount"].row(0) == (None, None)
    assert any("no recent CET1 ratio" in one and "Birch" in one for one in found.cautions)


def test_the_tables_and_the_workbook_go_by_country_and_name_every_cut(built, tmp_path):
    own = pl.col("bank") == "ALD"
    columns = {"osii_score": pl.when(own).then(1823), "buffer_cap_pct": pl.when(own).then(0.1)}
    edit_csv(built / "data/banks.csv", lambda cells: cells.with_columns(**columns))
    out = tmp_path / "buffers.xlsx"
    add_settings(built, '[money]\ncurrency = "EUR"\nunit = "million"')
    text = sysrisk("buffers", "--no-bands", "--average", 0.75, "--out", out, "--project", built).out
    book, banks = load_workbook(out), pl.read_excel(out, sheet_name="banks", engine="openpyxl")
    assert banks.filter(own)["buffer", "binding", "osii_score"].row(0) == (
        0.001,
        "bank's cap",
        1823,
    )
    [named] = [line for line in text.splitlines() if line.startswith("It cuts")]
    for bank in banks.to_dicts():
        assert (bank["name"] in named) == (bank["buffer"] < bank["buffer_now"])
        assert f"\n{bank['country']}\n" in text
        assert bank["bank"] in [cell.value for cell in book[bank["country"]]["A"]]
    assert "1,823" in text and "-€" in text and "risk-neutral loss" in text


def test_any_country_can_name_a_sheet():
    assert sheet_name("Cuts", ["cuts"]) == "Cuts 2" and sheet_name("'A/[B]", []) == "_A__B_"


def without_birchs_buffer(cells):
    return cells.with_columns(pl.when(pl.col("bank") != "BIR").then("osii_buffer_pct"))


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        (RATIOS, None, "Add data/balance_sheet/cet1_ratio.csv"),
        (RATIOS, lambda cells: cells.tail(1), "no usable CET1 ratio for ALD"),
        ("data/banks.csv", without_birchs_buffer, "no buffer for BIR"),
    ],
)
def test_a_missing_or_wrong_input_is_named(built, file, change, message):
    edit_csv(built / file, change) if change else (built / file).unlink()
    finished = sysrisk("buffers", "--project", built)
    assert (finished.status, finished.out) == (2, "") and message in finished.err


def test_an_optimiser_that_did_not_converge_gives_no_proposal(small_built, monkeypatch):
    monkeypatch.setattr("sysrisk.models.buffers._MOST_STEPS", 1)
    finished = sysrisk("buffers", "--format", "csv", "--project", small_built)
    assert (finished.status, finished.out) == (1, "") and "did not converge" in finished.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--average", "4"], "not from 0% to the cap of 3%"),
        (["--cap", "0.5"], "above the cap of 0.5%"),
        (["--cap", "nan"], "not above 0%"),
        (["--weeks", "0"], "whole weeks"),
        (["--max-change", "0.1", "--average", "2.5"], "loosen what binds: max change"),
        (["--country", "Norland", "--country", "Estmark"], "given more than once"),
        (["--step", "0"], "A step of 0%"),
        (["--country", "Norlnd"], "Did you mean Norland?"),
    ],
)
def test_bad_options_are_explained(small_built, arguments, message):
    finished = sysrisk("buffers", *arguments, "--project", small_built)
    assert finished.status == 2 and message in finished.err
