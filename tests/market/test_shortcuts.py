"""Quick forms of the market measures, against their definitions."""

from itertools import product

import numpy as np
import pytest
from scipy.special import chdtrc

from sysrisk.models.connectedness import _score_statistics, robust_granger_tests
from sysrisk.models.tail_dependence import tail_dependence
from sysrisk_assets.market.windows import filled_window


def test_chi_bar_is_the_hill_estimate_of_the_smaller_loss_also_with_ties():
    generator = np.random.default_rng(0)
    returns = (generator.normal(size=(200, 5)) + generator.normal(size=(200, 1))).round(1)
    returns[:, 4] = -returns[:, 0]
    ranks = returns.argsort(axis=0, kind="stable").argsort(axis=0) + 1
    losses = -1 / np.log(1 - ranks / 201)
    found = tail_dependence(returns, 0.1).chi_bar
    for one, other in product(range(5), repeat=2):
        threshold, *tail = np.sort(np.minimum(losses[:, one], losses[:, other]))[-21:]
        assert found[one, other] == pytest.approx(min(1, 2 * np.log(tail / threshold).mean() - 1))


def test_the_score_test_is_chi_squared_at_every_order():
    returns = np.random.default_rng(1).normal(size=(150, 4))
    returns[2:, 1] += returns[:-2, 0]
    found = robust_granger_tests(returns, 3)
    statistics = _score_statistics((returns / returns.std(axis=0)).T.copy(), found.lags, 3)
    assert {1, 2} <= set(found.lags.flat)
    np.testing.assert_allclose(found.p_value, chdtrc(found.lags.clip(min=1), statistics), 1e-12)


def test_a_window_is_filled_alike_whatever_banks_it_drops():
    window = np.random.default_rng(2).normal(size=(100, 6))
    window[[3, 50], 0] = window[:30, 3] = window[:, 4] = window[10] = np.nan
    window[:, 5] = 0.25
    banks, filled = filled_window(list("ABCDEF"), window, fewest=50, latest=1)
    kept = np.delete(window[:, :3], 10, axis=0)
    assert banks == list("ABC")
    np.testing.assert_allclose(filled, np.where(np.isnan(kept), np.nanmean(kept, axis=0), kept))
    np.testing.assert_array_equal(filled, filled_window(banks, window[:, :3].copy(), 50, 1)[1])
