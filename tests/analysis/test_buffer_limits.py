"""Which limit of a buffer holds, and which gives way. Figures are in percent."""

import numpy as np
import polars as pl
import pytest

from sysrisk.analysis.buffer_limits import Policy, limits_for
from sysrisk.errors import InputError

NONE = [None] * 4


def limits(floors=NONE, caps=NONE, weights=(0.25,) * 4, **options):
    """A is a leader, B's PD allows a cut of 0.1, C is near the floor and D has no buffer."""
    in_percent = {"buffer_now": [3, 1.5, 0.5, 0], "pd_floor": [0, 1.4, 0, 0]}
    banks = (
        pl.DataFrame(in_percent | {"floor": floors, "cap": caps}, strict=False).cast(pl.Float64)
        / 100
    )
    banks = banks.with_columns(bank=pl.Series(list("ABCD")), weight=pl.Series(weights))
    banks = banks.with_columns(is_leader=pl.col("bank") == "A")
    policy = Policy(**{name: value / 100 for name, value in options.items()})
    return limits_for(policy, banks, options.get("average", 1.25) / 100)


@pytest.mark.parametrize(
    ("options", "low", "high"),
    [
        ({}, [3, 1.4, 0.25, 0], [3, 2, 1, 0.5]),
        ({"step": 0.25}, [3, 1.5, 0.25, 0], [3, 2, 1, 0.5]),
        ({"max_change": 1, "floor": 0}, [2, 1.4, 0, 0], [3, 2.5, 1.5, 1]),
        ({"cap": 2}, [2, 1.4, 0.25, 0], [2, 2, 1, 0.5]),
        ({"cap": 1.5}, [1.5, 1.4, 0.25, 0], [1.5, 1.5, 1.25, 0.75]),
        ({"average": 2}, [3, 1.4, 0.25, 0], [3, 2.5, 1.5, 1]),
        ({"average": 0}, [0, 0, 0, 0], [3, 3, 3, 3]),
        ({"floor": 1.2, "average": 1.5}, [3, 1.4, 1.2, 0], [3, 2, 1.2, 0.5]),
        (
            {"floors": [None, None, 0, 0.75], "caps": [3.25, 1, None, None]},
            [3, 1, 0, 0.75],
            [3.25, 1, 1, 0.75],
        ),
    ],
)
def test_default_limits_give_way_no_further_than_they_must(options, low, high):
    found = limits(**options)
    np.testing.assert_allclose([100 * found.low, 100 * found.high], [low, high], atol=1e-8)


def test_a_small_bank_rises_no_further_than_its_size_unless_the_budget_needs_it():
    weights = [0.3, 0.6961, 0.0001, 0.0038]
    found = limits(weights=weights, average=2, max_change=3)
    assert 100 * found.high[2:] == pytest.approx([0.5, 3 * 0.28 / 0.9])
    assert found.binding(found.high)[2:] == ["size", "size"]
    assert limits(weights=weights, average=3).high == pytest.approx(0.03)


def test_todays_buffer_may_stay_between_two_steps():
    found = limits(step=0.4)
    assert 100 * found.low == pytest.approx([3, 1.5, 0.4, 0])


def test_the_limit_that_binds_is_named():
    found = limits()
    assert found.binding(found.low) == ["top three", "PD floor", "floor", "zero"]
    assert found.binding(np.array([3, 2, 0.7, 0.5]) / 100)[1:3] == ["max change", "budget"]
    assert limits(cap=2).binding(np.full(4, 0.02))[0] == "cap"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cap": 2, "max_change": 0.5}, r"A cannot both be met: at least 2.5% \(max change\)"),
        ({"cap": 2, "floors": [None, 2.5, None, None]}, r"B .* \(bank's floor\) .* 2% \(cap\)"),
        ({"floors": [None, None, 0.6, None], "max_change": 0.2, "step": 0.4}, "in steps of 0.4%"),
        ({"floors": [None, None, 1, 1]}, "allow an average buffer from 1.600%"),
    ],
)
def test_limits_that_cannot_all_be_met_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        limits(**options)
