"""Contagion and option-implied PDs as stored, against cases worked out apart."""

import math
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize, minimize_scalar

from tests.macro.support import BANKS, WEEK, calls, new_project, run, write
from tests.support import held_open, select

EARLY, LATE = date(2024, 9, 30), date(2024, 10, 21)
STRIKES = np.array([0.3, 0.5, 0.7, 0.9, 1.1, 1.4])
EXPIRY = WEEK + timedelta(days=730)
SPOT, DISCOUNT = 48.0, math.exp(-0.06)
HALF = 2e-4


def chain(bank, kind, prices, strikes=STRIKES, half=HALF, day=WEEK):
    """From the prices of calls on a forward price of 1. Dividends of 2 come on top of SPOT."""
    prices = SPOT * (prices if kind == "call" else prices - 1 + strikes)
    terms = {"date": day, "bank": bank, "expiry": EXPIRY, "spot": SPOT + 2, "dividends": 2.0}
    quotes = {"bid": (prices - half * SPOT).clip(0), "ask": prices + half * SPOT}
    return pl.DataFrame(
        {**terms, "rate": 3.0, "type": kind, "strike": strikes * SPOT / DISCOUNT, **quotes}
    )


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    settings = "[liabilities]\npublication_lag_days = 21\n[macro]\nmax_age_weeks = 3\n"
    folder = tmp_path_factory.mktemp("banks")
    new_project(folder, settings, date(2024, 10, 14), date(2024, 12, 9), (*BANKS, *"EFG"))
    sheets = {"bank": BANKS, "capital": [30, 8, 5, 6], "lent": 6, "borrowed": 6}
    both = pl.concat(pl.DataFrame({"date": day, **sheets}) for day in (EARLY, LATE))
    write(folder, "macro/interbank", both)
    loans = {"lender": list("BCA"), "borrower": list("ABD"), "amount": [10, 6, 20]}
    write(folder, "macro/exposures", {"date": EARLY, **loans})

    fair, stale = calls(0.05, STRIKES), calls(0.05, STRIKES) - [0.03, 0, 0, 0, 0, 0]
    deep = STRIKES[:1] / 2
    chains = [
        chain("A", "call", calls(0.3, STRIKES), day=WEEK - timedelta(days=4)),
        chain("A", "call", calls(0.3, STRIKES), day=WEEK - timedelta(days=3)),
        chain("A", "call", fair),
        chain("B", "put", fair),
        chain("C", "call", fair, half=0.02),
        chain("C", "put", fair + (STRIKES > 1) * 0.05),
        chain("D", "call", calls(0.0, STRIKES), half=0.015),
        chain("E", "call", stale),
        chain("F", "call", calls(0.0, STRIKES), half=0.015),
        chain("F", "put", 1 - deep, deep, half=0.0015),
        chain("G", "call", fair),
        chain("G", "put", 1 - deep / 5, deep / 5, half=0.0009),
    ]
    write(folder, "macro/options", pl.concat(chains))
    with held_open(run(folder)):
        yield folder


def test_balance_sheets_count_from_their_publication_until_they_are_too_old(stored):
    served = select(stored, "SELECT DISTINCT week, as_of, exposures FROM contagion ORDER BY week")
    assert served["week"].to_list() == [date(2024, 10, 21) + timedelta(weeks=n) for n in range(7)]
    assert served[:, 1:].rows() == [(EARLY, "given")] * 3 + [(LATE, "maximum_entropy")] * 4


@pytest.mark.parametrize(
    ("week", "shock", "expected", "worst"),
    [
        (
            "2024-10-21",
            "credit",
            [
                (13 / 19, 2, 2, 0, 2 / 9),
                (5 / 41, 1, 1, 1, 1 / 3),
                (0, 0, 0, 2, 2 / 3),
                (20 / 43, 0, 0, 0, 0),
            ],
            (1 - 6 / 19, 2, "A", "C"),
        ),
        (
            # A's failure costs D 7 in funding, B's costs A 3.5, and C's costs B 2.1.
            "2024-10-21",
            "credit_funding",
            [
                (1, 3, 2, 0, 23.5 / 90),
                (8.5 / 41, 1, 1, 1, 10.1 / 24),
                (2.1 / 44, 0, 0, 2, 2 / 3),
                (20 / 43, 0, 0, 1, 1 / 3),
            ],
            (1, 3, "A", "C"),
        ),
        (
            # Equal totals of 6 spread into loans of 2.
            "2024-11-11",
            "credit",
            [(6 / (49 - capital), 0, 0, 0, 2 / capital) for capital in (30, 8, 5, 6)],
            (6 / 19, 0, "A", "C"),
        ),
    ],
)
def test_cascades_worked_by_hand(stored, week, shock, expected, worst):
    where = f"WHERE week = '{week}' AND shock = '{shock}'"
    banks = select(stored, f"FROM contagion_banks {where} ORDER BY bank")
    np.testing.assert_allclose(banks[:, 3:].to_numpy(), expected)
    assert select(stored, f"FROM contagion {where}").row(0)[2:6] == pytest.approx(worst)


def option_pds(folder, bank):
    query = f"FROM option_pds WHERE week = '{WEEK}' AND bank = '{bank}'"
    return select(folder, query).row(0, named=True)


def most_entropy():
    """Equations 35 to 40 on a grid of assets from 0 to 5, by general optimisers."""
    strikes, prices = np.append(0, STRIKES), np.append(1, calls(0.05, STRIKES))

    def solve(barrier):
        step = (5 - barrier) / 1500
        payoffs = (step * (np.arange(1500) + 0.5) - strikes[:, None]).clip(0)
        payoffs = np.column_stack([np.zeros(7), payoffs]) - prices[:, None]
        widths = np.append(barrier, np.full(1500, step))

        def dual(multipliers):
            mass = widths * np.exp(multipliers @ payoffs)
            return mass.sum(), payoffs @ mass

        def curvature(multipliers):
            return payoffs * widths * np.exp(multipliers @ payoffs) @ payoffs.T

        best = minimize(dual, np.zeros(7), jac=True, hess=curvature, method="trust-exact", tol=1e-9)
        return best.fun, barrier * np.exp(best.x @ payoffs[:, 0]) / best.fun

    barrier = minimize_scalar(
        lambda at: -solve(at)[0], bounds=(0.5, 3.2), options={"xatol": 1e-3}
    ).x
    return solve(barrier)[1], barrier


def test_calls_give_the_pd_and_barrier_of_most_entropy(stored):
    found, (pd, barrier) = option_pds(stored, "A"), most_entropy()
    assert found["pd"] == pytest.approx(pd, rel=2e-3)
    assert found["pd"] == pytest.approx(0.05, rel=0.05)
    assert found["annual_pd"] == pytest.approx(1 - math.sqrt(1 - pd), rel=2e-3)
    assert found["barrier"] == pytest.approx(barrier * SPOT / DISCOUNT, rel=5e-3)
    assert found["pd_bound"] == pytest.approx((calls(0.05, 0.3) - 0.7) / 0.3, rel=1e-4)
    counts = ("calls", "puts", "repaired", "conflicts", "reason", "expiry", "date")
    assert [found[name] for name in counts] == [6, 0, 0, 0, None, EXPIRY, WEEK]


def test_the_range_is_what_the_two_lowest_strikes_allow(stored):
    """Puts at 0.3 and 0.5 are worth 0.3 pd + 0.2 m and 0.5 pd + 0.4 m, with m at the floor."""
    low, higher = calls(0.05, STRIKES[:2]) - 1 + STRIKES[:2]
    found = option_pds(stored, "A")
    assert found["pd_low"] == pytest.approx(10 * (2 * (low - HALF) - (higher + HALF)), abs=1e-4)
    most = min((low + HALF) / 0.3, (higher + HALF) / 0.5)
    assert found["pd_high"] == pytest.approx(most, abs=1e-5)
    assert found["pd_low"] < 0.05 < found["pd_high"]


def test_puts_give_what_calls_give(stored):
    from_calls, from_puts = option_pds(stored, "A"), option_pds(stored, "B")
    assert (from_puts["calls"], from_puts["puts"]) == (0, 6)
    for name in ("pd", "pd_low", "pd_high", "pd_bound", "barrier"):
        assert from_puts[name] == pytest.approx(from_calls[name], rel=1e-5)


def test_tight_puts_go_before_wide_calls_unless_they_may_be_exercised_early(stored):
    found = option_pds(stored, "C")
    assert (found["calls"], found["puts"], found["conflicts"]) == (5, 4, 0)
    assert found["pd"] == pytest.approx(0.05, rel=0.05)


def test_wide_quotes_give_a_range_and_no_estimate_and_a_put_without_a_bid_narrows_it(stored):
    wide, narrowed = option_pds(stored, "D"), option_pds(stored, "F")
    puts = calls(0.0, STRIKES) - 1 + STRIKES
    assert (wide["pd"], wide["pd_low"]) == (None, 0)
    assert wide["pd_high"] == pytest.approx(((puts + 0.015) / STRIKES).min(), abs=1e-5)
    assert narrowed["pd_high"] == pytest.approx(0.0015 / 0.15, abs=2e-5)


def test_an_estimate_that_a_put_without_a_bid_rules_out_is_withheld(stored):
    found = option_pds(stored, "G")
    assert found["pd_high"] == pytest.approx(0.0009 / 0.03, abs=1e-4)
    assert (found["pd"], found["annual_pd"], found["barrier"]) == (None, None, None)
    assert "above the most that the quotes allow" in found["reason"]


def test_a_quote_below_intrinsic_value_does_not_rule_out_default(stored):
    found = option_pds(stored, "E")
    assert found["conflicts"] == 1
    assert found["repaired"] > 0
    assert found["pd_high"] == pytest.approx((calls(0.05, 0.5) - 0.5 + HALF) / 0.5, abs=1e-5)


def test_a_week_takes_its_last_chain(stored):
    found = select(stored, f"SELECT date, pd FROM option_pds WHERE week < '{WEEK}'").rows()
    assert found == [(WEEK - timedelta(days=3), pytest.approx(0.3, rel=0.05))]
