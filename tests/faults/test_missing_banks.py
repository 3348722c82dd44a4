"""A week is judged by the liabilities that it has lost since the last published one."""

from datetime import date

import polars as pl
import pytest

from sysrisk import attribute
from sysrisk.errors import InputError
from tests.support import add_settings, build, multiply_cells, select, with_paper_preset

# The banks hold 60, 90, 120, 150 and 240 of 660, and the first published week is 2024-01-29.
WEEKS = pl.date_range(date(2024, 1, 29), date(2024, 3, 18), "1w", eager=True).to_list()
NO_PROXIES = "[proxies]\nenabled = false"
LEAVE_OUT = '[[leave_out]]\nbank = "{}"\nfrom = {}\nreason = "Resolved"\n'


def published(folder):
    return select(folder, "SELECT week FROM system_risk ORDER BY 1")["week"].to_list()


def findings(folder, rule):
    return select(folder, f"FROM quality_findings WHERE rule = '{rule}' ORDER BY week")


def test_the_hold_outlasts_the_window_and_a_leave_out_lifts_it(market):
    market.multiply("B", None, "2024-02-05")
    build(market.folder, first=WEEKS[-1], only=["universe"])
    (found,) = findings(market.folder, "missing_banks").filter(week=WEEKS[-1]).to_dicts()
    assert found["severity"] == "error"
    assert "no usable quote for B: 14% of the liabilities of 2024-01-29" in found["detail"]
    build(market.folder)
    assert published(market.folder) == WEEKS[:1]

    (cause,) = market.causes()
    assert cause.weeks == WEEKS[1:]
    assert cause.suggestion.keys == {"rule": "missing_banks", "bank": "B", "from": date(2024, 2, 5)}
    market.write("overrides.toml", LEAVE_OUT.format("B", "2024-02-05"))
    build(market.folder)
    assert published(market.folder) == WEEKS
    reasons = select(market.folder, "SELECT reason FROM universe WHERE bank = 'B' ORDER BY week")
    assert reasons["reason"].tail(7).to_list() == ["override"] * 7


def test_weeks_are_published_again_when_the_quotes_arrive(built):
    multiply_cells(built / "data/cds/subordinated.csv", ["ALD"], None, "2024-12-09", "2024-12-22")
    build(built)
    assert published(built)[-2:] == [date(2024, 12, 23), date(2024, 12, 30)]
    assert findings(built, "missing_banks")["week"].dt.day().to_list() == [9, 16]
    assert published(built)[-3] == date(2024, 12, 2)


def test_a_small_exit_is_a_warning_in_every_week_that_lacks_the_bank(market):
    market.multiply("A", None, "2024-03-11")
    build(add_settings(market.folder, NO_PROXIES))
    assert published(market.folder) == WEEKS
    found = findings(market.folder, "bank_exit")
    assert found.select("week", "bank", "severity").rows() == [
        (week, "A", "warning") for week in WEEKS[-2:]
    ]
    assert "9.1% of the liabilities" in found["detail"][0]


def test_a_leave_out_explains_only_its_own_bank(market):
    market.multiply("BC", None, "2024-03-11")
    market.write("overrides.toml", LEAVE_OUT.format("C", "2024-03-11"))
    assert market.found() == [("missing_banks", "B", "2024-03-11", "2024-03-18")]


@pytest.mark.parametrize(("bank", "rule"), [("A", "bank_exit"), ("D", "missing_banks")])
def test_without_proxies_a_stale_bank_is_missing_like_any_other(market, bank, rule):
    add_settings(with_paper_preset(market.folder), "[quality.quotes]\nstale_weeks = 3")
    multiply_cells(market.folder / "data/cds/all.csv", [bank], "freeze", "2024-02-12")
    assert {found for found, *_ in market.found()} & {"bank_exit", "missing_banks"} == {rule}


def test_senior_banks_that_lose_their_add_on_are_missing(market):
    market.write("data/banks.csv", "bank,seniority\nA,SUB\nB,SR\nC,SR\nD,SR\nE,SR\n")
    market.multiply("A", None, "2024-03-18")
    assert not {bank for rule, bank, *_ in market.found() if rule == "missing_banks"} - {"A"}
    add_settings(market.folder, '[spreads]\naddon = "medians"')
    assert {bank for rule, bank, *_ in market.found() if rule == "missing_banks"} == set("ABCDE")


@pytest.mark.parametrize(
    ("setting", "first_held"),
    [("addon_ratio = 1.5", "2024-03-18"), ("", "2024-03-18"), ('addon = "medians"', "2024-02-19")],
)
def test_only_a_ratio_lifts_senior_banks_without_a_reference_quote(market, setting, first_held):
    market.write("data/banks.csv", "bank,seniority\nA,SUB\nB,SR\nC,SR\nD,SR\nE,SR\n")
    with (market.folder / "sysrisk.toml").open("a") as settings:
        settings.write(f"[spreads]\n{setting}\n")
    market.multiply("A", None, "2024-02-19")
    market.multiply("BCD", None, "2024-03-18")
    held = {bank: first for rule, bank, first, _ in market.found() if rule == "missing_banks"}
    assert held["B"] == first_held


def test_a_large_bank_that_was_never_quoted_is_named(market):
    market.cds = market.cds.drop("D")
    market.save()
    build(market.folder, first=WEEKS[-1], only=["universe"])
    found = findings(market.folder, "unquoted_bank").row(-1, named=True)
    assert found["detail"].startswith("D has 22.7% of the bank list's liabilities")


def test_liabilities_that_are_too_old_leave_their_bank_out(market):
    with (market.folder / "sysrisk.toml").open("a") as settings:
        settings.write("[quality.max_age]\nliabilities_days = 70\n")
    market.multiply("B", None, "2024-02-29", name="liabilities")
    market.date_sheets_earlier()
    build(market.folder)
    assert findings(market.folder, "expired_liabilities")["week"].to_list() == WEEKS[-2:]
    assert published(market.folder) == WEEKS[:-2]


def test_liabilities_that_are_copied_forward_are_as_old_as_their_first_date(market):
    market.write(
        "data/liabilities.csv",
        "Date,A,B,C,D,E\n2021-09-30,6,9,12,15,24\n2022-09-30,6,10,13,16,25\n"
        "2023-09-30,6,11,14,17,26\n",
    )
    assert market.found() == [("frozen_liabilities", "A", "2024-01-01", "2024-03-18")]


def test_a_series_that_has_always_been_far_from_the_others_is_named(market):
    market.multiply("C", 10)
    assert market.found() == [("outlying_quote", "C", "2024-01-01", "2024-03-18")]


def test_the_api_refuses_a_week_without_its_large_banks(market):
    market.multiply("E", None, "2024-03-18")
    sizes = {"A": 60, "B": 90, "C": 120, "D": 150, "E": 240}
    with pytest.raises(InputError, match="no quote for E, with 36% of the liabilities"):
        attribute(market.cds, sizes, window_weeks=8, min_weeks=4, factors=1)


def test_a_system_that_never_starts_for_want_of_a_file_says_so(market):
    market.write("data/banks.csv", "bank,seniority\nA,SR\nB,SR\nC,SUB\nD,SUB\nE,SUB\n")
    market.cds = market.cds.select("Date", "A", "B")
    market.save()
    add_settings(market.folder, NO_PROXIES)
    assert market.found() == [("unquoted_bank", bank, "2024-01-29", "2024-03-18") for bank in "CDE"]
