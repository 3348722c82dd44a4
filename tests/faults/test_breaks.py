"""A change of contract is told from a crisis, and a splice takes it out."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from sysrisk.errors import InputError
from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.project import Project

DAY, WEDNESDAY = "2024-02-19", "2024-02-21"
SPLICE = '[[splice]]\nseniority = "SUB"\nfrom = {}\nreason = "New definitions"\n'


@pytest.fixture
def tiers(market):
    """A and B are senior, the others subordinated."""
    market.write("data/banks.csv", "bank,seniority\nA,SR\nB,SR\nC,SUB\nD,SUB\nE,SUB\n")
    return market


def quotes(market):
    rows = QUOTES.rows(Project(market.folder))
    return rows.pivot("bank", index="date", values="spread_bp").rename({"date": "Date"})


def add_market(market, name, factor, since=DAY):
    level = pl.when(pl.col("Date") >= date.fromisoformat(since)).then(factor).otherwise(1)
    (market.folder / "data/market").mkdir(exist_ok=True)
    series = market.cds.select("Date", A=level * (1 + pl.int_range(pl.len()) / 1000) * 20)
    series.write_csv(market.folder / f"data/{name}.csv")


def breaks(market):
    return [cause for cause in market.causes() if cause.rule.name == "market_break"]


@pytest.mark.parametrize("factor", [1.8, 0.6])
def test_a_tier_that_shifts_alone_is_one_market_break(tiers, factor):
    tiers.multiply("CDE", factor, DAY)
    (cause,) = tiers.causes()
    assert cause.line().startswith(f"{DAY} [market_break]: C on {DAY}")
    assert "one of 3 SUB quotes" in cause.detail and "Likewise D, E." in cause.detail
    assert cause.suggestion.kind == "splice"
    assert cause.suggestion.keys == {"seniority": "SUB", "from": date.fromisoformat(DAY)}


@pytest.mark.parametrize(("factor", "found"), [(1.55, 0), (1.8, 1)])
def test_weekly_quotes_must_shift_further(tiers, factor, found):
    tiers.cds = tiers.cds.filter(pl.col("Date").dt.weekday() == 1)
    tiers.multiply("CDE", factor, DAY)
    assert len(breaks(tiers)) == found


def test_a_shift_that_the_other_tier_shares_is_news_and_so_is_one_banks(tiers):
    tiers.multiply("C", 1.8, "2024-01-22")
    tiers.multiply("CDE", 1.8, DAY)
    tiers.multiply("AB", 1.25, DAY)
    assert breaks(tiers) == []


@pytest.mark.parametrize(
    ("name", "factor", "since", "found"),
    [
        ("market/vstoxx", 1.02, DAY, 1),
        ("market/vstoxx", 1.3, DAY, 0),
        ("market/vstoxx", 1.4, "2024-02-15", 0),
        ("market/vstoxx", 1.4, "2024-02-20", 1),
        ("market/vstoxx", 0.7, DAY, 1),
        ("equity_prices", 0.92, DAY, 0),
        ("market/index", 0.95, DAY, 0),
    ],
)
def test_other_markets_bear_a_shift_out_or_not(market, name, factor, since, found):
    market.multiply("ABCDE", 1.8, DAY)
    assert breaks(market) == []  # nothing to compare with
    add_market(market, name, factor, since)
    assert len(breaks(market)) == found


def test_an_unreadable_market_file_does_not_stop_the_quotes(tiers):
    tiers.multiply("CDE", 1.8, DAY)
    tiers.write("data/equity_prices.csv", "Date,A\n2024-01-02,1\n2024-01-03,12 apples\n")
    assert QUOTES.rows(Project(tiers.folder))["break_sign"].count() == 3


def test_a_stated_change_of_clause_is_a_break_whatever_the_move(market):
    is_new = (pl.col("bank") == "B") & (pl.col("Date") >= date.fromisoformat(WEDNESDAY))
    long = market.cds.unpivot(index="Date", variable_name="bank", value_name="spread")
    long = long.with_columns(clause=pl.when(is_new).then(pl.lit("MM14")).otherwise(pl.lit("MM")))
    long.write_csv(market.folder / "data/cds/all.csv")
    (cause,) = market.causes()
    assert cause.rule.name == "market_break" and "from MM to MM14" in cause.detail
    assert cause.suggestion.keys["bank"] == "B"


@pytest.mark.parametrize(
    "entry",
    [
        SPLICE.format(DAY),
        SPLICE.format(DAY).replace("from", "date"),
        f'[[accept]]\nrule = "market_break"\nfrom = {DAY}\nreason = "Bail-in news"',
    ],
)
def test_a_splice_or_an_accept_settles_it_and_leaves_the_levels(tiers, entry):
    tiers.multiply("CDE", 1.8, DAY)
    tiers.write("overrides.toml", entry)
    assert tiers.causes() == []
    assert_frame_equal(quotes(tiers), tiers.cds)


@pytest.mark.parametrize("levels", ["old", "new"])
def test_levels_on_one_basis_cross_the_day_as_the_other_tier_does(tiers, levels):
    tiers.multiply("CDE", 1.8, DAY)
    tiers.write("overrides.toml", SPLICE.format(DAY) + f'levels = "{levels}"')
    filed, used = (rows.drop("Date").to_numpy() for rows in (tiers.cds, quotes(tiers)))
    at = tiers.cds["Date"].index_of(date.fromisoformat(DAY))
    moves = filed[1:] / filed[:-1]
    moves[at - 1, 2:] = moves[at - 1, :2].mean()
    np.testing.assert_allclose(used[1:] / used[:-1], moves, rtol=1e-5)
    kept = slice(at) if levels == "old" else slice(at, None)
    np.testing.assert_array_equal(used[kept], filed[kept])


def test_a_banks_own_splice_wins_and_a_newcomer_takes_the_usual_step(tiers):
    sound = tiers.cds
    tiers.multiply("C", 2.5, DAY)
    tiers.multiply("DE", 1.8, DAY)
    tiers.multiply("E", None, last="2024-03-01")
    own = f'[[splice]]\nbank = "C"\nfrom = {DAY}\nlevels = "old"\nfactor = 2.5\nreason = "Known"'
    tiers.write("overrides.toml", SPLICE.format(DAY) + f'levels = "old"\n{own}')
    used = quotes(tiers).tail(5)
    np.testing.assert_allclose(used["C"], sound["C"].tail(5), rtol=1e-9)
    np.testing.assert_allclose(used["E"] / sound["E"].tail(5), used["D"] / sound["D"].tail(5))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "needs `from`"),
        (f"from = {DAY}\nto = 2024-03-01", "no `to`"),
        (f"from = {DAY}\nfactor = 2", "factor needs levels"),
        (f'from = {DAY}\nbank = "Z"', "not in the bank list"),
    ],
)
def test_a_splice_that_makes_no_sense_is_refused(tiers, keys, message):
    tiers.write("overrides.toml", f'[[splice]]\nreason = "x"\n{keys}')
    with pytest.raises(InputError, match=message):
        tiers.causes()


@pytest.mark.parametrize(("weeks_back", "found"), [(491, 1), (490, 0)])
def test_the_new_contract_of_2014_needs_no_other_market(market, weeks_back, found):
    market.multiply("ABCDE", 1.9, DAY)
    for name in ("cds", "liabilities"):
        earlier = pl.col("Date") - pl.duration(weeks=weeks_back)
        setattr(market, name, getattr(market, name).with_columns(earlier))
    market.save()
    market.write("sysrisk.toml", "[calendar]\nend = 2014-10-20")
    assert [cause.weeks for cause in breaks(market)] == [[date(2014, 9, 22)]] * found
