import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

from sysrisk.demo.world import invent
from sysrisk.models.default_probability import default_probability, implied_spread_bp
from sysrisk.models.dependence import pairwise_correlation, quantile_changes, usable_series
from sysrisk.models.factors import MAX_SHARE, fit_factors


@pytest.mark.parametrize("rate", [0.05, 0.005, 1e-9, 0.0, -0.007])
def test_premiums_and_protection_are_worth_the_same(rate):
    pd_ = default_probability(250, 0.2, rate)
    premiums = quad(lambda t: 0.025 * np.exp(-rate * t) * (1 - pd_ * t), 0, 5)[0]
    protection = quad(lambda t: 0.8 * np.exp(-rate * t) * pd_, 0, 5)[0]
    assert premiums == pytest.approx(protection, rel=1e-12)
    assert implied_spread_bp(pd_, 0.2, rate) == pytest.approx(250)


def test_pairwise_correlations_agree_with_pandas():
    generator = np.random.default_rng(1)
    changes = generator.normal(3, 1, (60, 1)) + generator.normal(0, 1, (60, 6))
    changes[generator.random(changes.shape) < 0.3] = np.nan
    changes[:, 5] = 0.25
    expected = pd.DataFrame(changes).corr().to_numpy()
    np.testing.assert_allclose(pairwise_correlation(changes).matrix, expected, atol=1e-12)


def test_series_that_would_leave_a_hole_are_named():
    changes = np.random.default_rng(2).normal(size=(40, 5))
    changes[5:, 0] = changes[:18, 2] = changes[20:, 3] = np.nan
    changes[:, 1] = 0
    reasons = ["short_history", "no_variation", None, "short_overlap", None]
    assert usable_series(changes, 10, 5) == reasons


def implied(loadings):
    matrix = loadings @ loadings.T
    np.fill_diagonal(matrix, 1)
    return matrix


def test_exact_factor_structure_is_recovered():
    loadings = invent(12, 10, seed=3).loadings + np.random.default_rng(3).normal(0, 0.02, (12, 3))
    fit = fit_factors(implied(loadings), 3)
    assert fit.converged and not fit.capped.any()
    np.testing.assert_allclose(fit.loadings @ fit.loadings.T, loadings @ loadings.T, atol=1e-6)
    assert (np.diff(fit.explained) < 0).all() and (fit.loadings[:, 0] > 0).all()


def test_the_demo_has_the_correlations_it_claims():
    world = invent(9, 2000, seed=4)
    found = pairwise_correlation(quantile_changes(world.pd[::5])).matrix
    np.testing.assert_allclose(found, implied(world.loadings), atol=0.08)


def test_an_improper_matrix_gets_the_best_fit_within_the_cap():
    matrix = np.array(
        [[1, 0.95, 0.9, 0.7], [0.95, 1, 0.3, 0.4], [0.9, 0.3, 1, 0.5], [0.7, 0.4, 0.5, 1]]
    )
    bound = np.sqrt(MAX_SHARE)
    best = minimize(
        lambda column: ((matrix - implied(column[:, None])) ** 2).sum(),
        np.full(4, 0.5),
        bounds=[(-bound, bound)] * 4,
        tol=1e-14,
    )
    fit = fit_factors(matrix, 1)
    assert fit.converged and fit.min_eigenvalue < 0
    assert fit.capped.tolist() == [True, False, False, False]
    np.testing.assert_allclose(fit.loadings[:, 0], best.x, atol=1e-5)


def test_the_order_of_banks_changes_no_loading():
    matrix = pairwise_correlation(invent(12, 30, seed=5).shocks).matrix
    order = np.random.default_rng(5).permutation(12)
    shuffled = fit_factors(matrix[np.ix_(order, order)], 3).loadings
    np.testing.assert_allclose(shuffled, fit_factors(matrix, 3).loadings[order], atol=1e-5)


@pytest.mark.parametrize("banks", [1, 2, 3])
def test_fewer_banks_than_factors_still_fit(banks):
    matrix = implied(np.full((banks, 1), 0.8))
    fit = fit_factors(matrix, 3)
    assert fit.loadings.shape == (banks, 3)
    np.testing.assert_allclose(implied(fit.loadings), matrix, atol=1e-6)


def test_spare_factors_add_nothing_to_a_banks_share():
    loadings = np.linspace(0.5, 0.9, 10)[:, None]
    assert fit_factors(implied(loadings), 3).share == pytest.approx(loadings[:, 0] ** 2, abs=1e-6)
