"""The block bootstrap on arrays."""

import numpy as np
import pytest
from scipy.signal import lfilter

from sysrisk.models.bands import Bootstrap, block_length, ranks, refitted
from sysrisk.models.simulation import Portfolio


def test_rows_come_in_circular_blocks_and_each_is_as_likely():
    rows = Bootstrap(periods=52, block=4, resamples=4000, seed=1).rows()
    assert (np.diff(rows.reshape(4000, 13, 4)) % 52 == 1).all()
    assert np.bincount(rows.ravel()) / 4000 == pytest.approx(np.ones(52), abs=0.06)


@pytest.mark.parametrize(("periods", "apart"), [(156, 1), (156, 60), (100, 56), (156, 400)])
def test_two_windows_repeat_their_shared_weeks_alike(periods, apart):
    later, earlier = Bootstrap(156, 8, 2000, 1), Bootstrap(periods, 8, 2000, 1)
    weeks_later, weeks_earlier = np.arange(-156, 0), np.arange(-periods, 0) - apart
    _, old, new = np.intersect1d(weeks_earlier, weeks_later, return_indices=True)
    counts = np.array(
        [np.bincount(r, minlength=periods) for r in earlier.rows_beside(later, apart)]
    )
    assert (counts[:, old] == [np.bincount(r, minlength=156)[new] for r in later.rows()]).all()
    assert counts.mean(axis=0) == pytest.approx(np.ones(periods), abs=0.1)
    assert counts[:, 0].var() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("periods", "persistence"), [(156, 0), (156, 0.3), (52, 0)])
def test_the_band_covers_the_mean_of_a_series_nine_times_in_ten(periods, persistence):
    series = lfilter([1], [1, -persistence], np.random.default_rng(0).normal(size=(1000, periods)))
    bootstrap = Bootstrap(periods, block_length(periods, 8), 200, 1)
    means = np.array([series[:, rows].mean(axis=1) for rows in bootstrap.rows()])
    low, high = bootstrap.band(means, series.mean(axis=1))
    assert np.mean((low < 0) & (high > 0)) == pytest.approx(0.9, abs=0.035)


def test_a_pair_without_a_correlation_keeps_its_own():
    loadings = np.array([[0.9], [0.8], [0.5]])
    system = Portfolio(("A", "B", "C"), np.full(3, 1 / 3), np.full(3, 0.02), loadings)
    matrix = np.array([[1, 0.6, np.nan], [0.6, 1, np.nan], [np.nan] * 3])
    found = refitted(system, matrix).loadings
    assert (found @ found.T)[np.triu_indices(3, 1)] == pytest.approx([0.6, 0.45, 0.4], abs=1e-4)


def test_equal_shares_have_the_same_rank():
    assert ranks(np.array([[0.2, 0.6, 0.2], [0.5, 0.1, 0.4]])).tolist() == [[2, 1, 2], [1, 3, 2]]
