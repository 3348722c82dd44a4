"""A delivery that would move the results, and that nothing bears out, holds its week."""

from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.project import Project
from tests.support import build, select

BEFORE, LAST, FRIDAY = "2024-03-11", "2024-03-18", "2024-03-22"
DAY = pl.col("Date")


@pytest.fixture(params=["first", "last"])
def either(market, request):
    """The market under each choice of the quote that stands for a week."""
    settings = (market.folder / "sysrisk.toml").read_text()
    chosen = f'[calendar]\nweekly_quote = "{request.param}"'
    market.write("sysrisk.toml", settings.replace("[calendar]", chosen))
    return market


def errors(market):
    causes = (cause for cause in market.causes() if cause.rule.severity == "error")
    return [(c.rule.name, c.bank, str(c.weeks[0]), str(c.weeks[-1])) for c in causes]


def accept_all(market):
    """Pastes what `check` suggests."""
    lines = []
    for cause in market.causes():
        if cause.rule.severity == "error":
            lines += [f'[[{cause.suggestion.kind}]]\nreason = "Confirmed"']
            keys = cause.suggestion.keys.items()
            lines += [f'{k} = "{v}"' if isinstance(v, str) else f"{k} = {v}" for k, v in keys]
    market.write("overrides.toml", "\n".join(lines))


def move_columns(market, banks, sources, since):
    is_new = date.fromisoformat(since) <= DAY
    pairs = zip(banks, sources, strict=True)
    market.cds = market.cds.with_columns(
        pl.when(is_new).then(source).otherwise(bank).alias(bank) for bank, source in pairs
    )
    market.save()


def as_weekly_long_file(market):
    fridays = market.cds.filter(DAY.dt.weekday() == 5)
    long = fridays.unpivot(index="Date", variable_name="bank", value_name="spread")
    long.write_csv(market.folder / "data/cds/all.csv")


def send_again(market, banks="ABCDE", weeks_back=1):
    is_new = date.fromisoformat(LAST) <= DAY
    old = (pl.when(is_new).then(pl.col(b).shift(5 * weeks_back)).otherwise(b) for b in banks)
    market.cds = market.cds.with_columns(old)
    market.save()


def test_a_file_cut_inside_its_last_number_holds_the_week_and_says_where(either):
    path = either.folder / "data/cds/all.csv"
    whole, _, last = path.read_text().rpartition(",")
    path.write_text(f"{whole},{last[:2]}")
    build(either.folder, first=date(2024, 3, 11))
    assert select(either.folder, "SELECT week FROM system_risk").item() == date(2024, 3, 11)
    detail = select(either.folder, "SELECT detail FROM quality_findings WHERE severity = 'error'")
    assert f"E on {FRIDAY} is {last[:2]} bp in data/cds/all.csv row 61" in detail.item()
    assert "[[accept]]" in detail.item()


@pytest.mark.parametrize(
    ("banks", "factor", "days", "weeks"),
    [
        ("A", 10, (BEFORE,), (BEFORE, LAST)),
        ("E", 2, (FRIDAY,), (LAST, LAST)),
        ("E", 0.5, ("2024-03-08", "2024-03-12"), ("2024-03-04", BEFORE)),
        ("ABCDE", 0.1, (LAST,), (LAST, LAST)),
    ],
)
def test_a_slip_is_held_for_as_long_as_it_lasts_or_until_accepted(
    market, banks, factor, days, weeks
):
    market.multiply(banks, factor, *days)
    assert market.found() == [("unconfirmed_move", bank, *weeks) for bank in banks]
    accept_all(market)
    assert errors(market) == []


def test_accepting_the_day_of_a_move_releases_the_weeks_after_it(market):
    market.multiply("E", 2, "2024-03-05")
    entry = '[[accept]]\nrule = "unconfirmed_move"\nbank = "E"\nto = 2024-03-05\nreason = "News"'
    assert errors(market)
    market.write("overrides.toml", entry)
    assert market.found() == []


def test_a_false_monday_that_the_week_undoes_counts_as_missing(market):
    market.multiply("E", 2, LAST, LAST)
    assert market.found() == [("quote_spike", "E", LAST, LAST)]


def test_a_small_banks_doubling_does_not_matter(market):
    market.multiply("B", 0.1, name="liabilities")
    market.multiply("B", 2, FRIDAY)
    assert market.found() == []


@pytest.mark.parametrize("witness", ["peers", "share price", "other tenor", "turbulence"])
def test_a_doubling_that_is_borne_out_passes(market, witness):
    market.multiply("E", 2, FRIDAY)
    assert errors(market)
    if witness == "peers":
        market.multiply("ABCD", 1.25, FRIDAY)
    elif witness == "share price":
        market.write("data/equity_prices.csv", f"Date,E\n2024-03-21,50\n{FRIDAY},42\n")
    elif witness == "other tenor":
        rows = f"2024-03-21,E,1Y,100\n{FRIDAY},E,1Y,170\n"
        market.write("data/cds/short.csv", f"date,bank,tenor,spread\n{rows}")
    else:
        market.multiply("E", 1.4, "2024-03-13")
    assert errors(market) == []


@pytest.mark.parametrize("case", ["trouble", "calm day", "digit", "thin digit", "only junior"])
def test_a_bad_day_bears_out_only_the_leap_of_a_bank_in_trouble(market, case):
    if case == "thin digit":
        market.multiply("E", None, "2024-03-08")
        market.cds = market.cds.fill_null(strategy="forward")
    elif case == "only junior":
        market.write("data/banks.csv", "bank,seniority\nA,SR\nB,SR\nC,SR\nD,SR\nE,SUB\n")
    market.multiply("E", 1.5)
    market.multiply("ABCD", 1 if case == "calm day" else 1.1, FRIDAY)
    market.multiply("E", 10 if "digit" in case else 2.9, FRIDAY)
    assert errors(market) == [("unconfirmed_move", "E", LAST, LAST)] * (case != "trouble")


@pytest.mark.parametrize("pair", ["BE", "AB"])
def test_swapped_columns_are_held(either, pair):
    move_columns(either, pair, pair[::-1], LAST)
    assert errors(either) == [("unconfirmed_move", bank, LAST, LAST) for bank in pair]
    assert f"took the level of {pair[1]}" in either.causes()[0].detail


def test_so_are_names_that_slip_by_one_in_a_weekly_long_file(market):
    move_columns(market, "ABCDE", "BCDEA", BEFORE)
    as_weekly_long_file(market)
    assert ("unconfirmed_move", "E", BEFORE, LAST) in errors(market)


@pytest.mark.parametrize(("banks", "weeks_back"), [("ABCDE", 1), ("ABCDE", 3), ("E", 1)])
def test_an_earlier_weeks_quotes_under_new_dates_are_held(either, banks, weeks_back):
    send_again(either, banks, weeks_back)
    (cause,) = either.causes()
    assert (cause.rule.name, cause.rule.severity) == ("repeated_quotes", "error")
    copied = date.fromisoformat(LAST) - timedelta(weeks=weeks_back)
    assert cause.weeks == [date.fromisoformat(LAST)]
    assert f"data/cds/all.csv row 57, and its week only repeats that of {copied}" in cause.detail
    accept_all(either)
    assert either.found() == []


@pytest.mark.parametrize("is_weekly", [False, True])
def test_so_is_one_friday_carried_on_for_weeks(market, is_weekly):
    market.multiply("ABCDE", None, BEFORE)
    market.cds = market.cds.fill_null(strategy="forward")
    as_weekly_long_file(market) if is_weekly else market.save()
    assert errors(market) == [("repeated_quotes", "A", BEFORE, LAST)]


def test_later_deliveries_change_no_earlier_hold(market):
    move_columns(market, "BE", "EB", "2024-03-08")
    market.multiply("D", 2, "2024-03-15", "2024-03-15")
    send_again(market)
    whole = QUOTES.rows(Project(market.folder))
    for monday in (LAST, BEFORE):
        market.multiply("ABCDE", None, monday)
        earlier = whole.filter(pl.col("week") < date.fromisoformat(monday))
        assert earlier["unconfirmed"].count()
        assert_frame_equal(QUOTES.rows(Project(market.folder)), earlier, check_exact=True)


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_digit_lost_or_gained_in_a_balance_sheet_is_held_while_it_counts(market, factor):
    market.multiply("E", factor, "2023-12-31", "2023-12-31", name="liabilities")
    market.date_sheets_earlier()
    assert errors(market) == [("liabilities_slip", "E", "2024-01-01", "2024-02-19")]
    accept_all(market)
    assert errors(market) == []


@pytest.mark.parametrize("day", ["2094-03-15", "2025-03-14"])
def test_a_row_dated_far_ahead_does_not_end_the_wait_for_its_file(either, day):
    either.cds.drop("A").write_csv(either.folder / "data/cds/all.csv")
    late = either.cds.select("Date", "A").head(-5).write_csv()
    either.write("data/cds/late.csv", f"{late}{day},55\n")
    waits = QUOTES.waits(Project(either.folder))
    assert waits == {date(2024, 3, 18): "quotes in data/cds/late.csv (ends 2024-03-15)"}
    (cause,) = either.causes()
    assert cause.rule.name == "stray_date"
    assert cause.detail.startswith(f"data/cds/late.csv row 57 is dated {day}")


def test_a_slip_that_comes_only_part_of_the_way_back_stays_held(market):
    market.multiply("E", 10, "2024-03-08")
    market.multiply("E", 0.3, BEFORE)
    assert errors(market)[-1][3] == LAST


def test_a_swap_outlasts_a_move_of_the_whole_market(market):
    move_columns(market, "DE", "ED", "2024-03-04")
    market.multiply("ABCDE", 0.75, LAST)
    assert errors(market) == [("unconfirmed_move", bank, "2024-03-04", LAST) for bank in "DE"]
