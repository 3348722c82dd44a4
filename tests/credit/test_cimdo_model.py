from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.dip import invented_system
from sysrisk.models.cimdo import (
    distress_measures,
    factor_prior,
    fit_posterior,
    given_both,
    softened,
)


def all_cells(banks):
    return np.array(list(product([0.0, 1.0], repeat=banks)))


def tilt_cells(cells, prior, pd):
    """Radev's equations 2 and 3 as they stand: the posterior, lambdas and mu."""

    def posterior(unknown):
        return prior * np.exp(-1 - unknown[-1] - cells @ unknown[:-1])

    def gaps(unknown):
        return np.log(np.append(posterior(unknown) @ cells / pd, posterior(unknown).sum()))

    solved = optimize.least_squares(gaps, np.zeros(len(pd) + 1), xtol=1e-14, gtol=1e-14).x
    return posterior(solved), solved[:-1], solved[-1]


def assert_measures(posterior, cells, mass, rtol):
    found, count, pd = distress_measures(posterior), cells.sum(axis=1), mass @ cells
    both = mass * cells[:, 0] * cells[:, 2]
    more = [(mass * (count > k)) @ cells / pd for k in range(len(pd))]
    for ours, expected in (
        (found.jpod, mass[-1]),
        (found.bsi, pd.sum() / (1 - mass[0])),
        (found.dependence, (cells.T * mass) @ cells / pd),
        (found.at_least, [mass[count >= k].sum() for k in range(len(pd) + 1)]),
        (found.more_given, np.transpose(more)),
        (found.cascade, 1 - (mass * (count == 1)) @ cells / pd),
        (found.cojpod, mass[-1] / pd),
        (given_both(posterior, 0, 2), both @ cells / both.sum()),
    ):
        np.testing.assert_allclose(ours, expected, rtol=rtol)


@pytest.mark.parametrize("stress", [0.2, 4.0])
def test_ten_banks_match_all_cells_on_a_gauss_hermite_grid(stress):
    system, cells = invented_system(10, 0.02), all_cells(10)
    loadings, pd = system.loadings[:, :2], system.pd[::-1] * stress
    nodes, weights = np.polynomial.hermite_e.hermegauss(70)
    factors = np.array(list(product(nodes, repeat=2)))
    distance = stats.norm.ppf(system.pd) - factors @ loadings.T
    distance /= np.sqrt(1 - (loadings**2).sum(axis=1))
    logs = stats.norm.logcdf(distance) @ cells.T + stats.norm.logsf(distance) @ (1 - cells.T)
    prior = np.outer(weights, weights).ravel() @ np.exp(logs) / (2 * np.pi)
    mass, multipliers, mu = tilt_cells(cells, prior, pd)

    posterior = fit_posterior(factor_prior(system.pd, loadings, 1e-5), pd)
    assert_measures(posterior, cells, mass, 1e-3)
    np.testing.assert_allclose(posterior.multipliers, multipliers, atol=1e-3)
    assert posterior.mu == pytest.approx(mu, abs=1e-4)


def test_four_banks_match_scipys_normal_on_the_full_matrix():
    system, cells = invented_system(4, 0.05), all_cells(4)
    matrix = system.loadings @ system.loadings.T + np.diag(1 - system.share)
    thresholds, pd = stats.norm.ppf(system.pd), np.array([0.02, 0.1, 0.15, 0.06])
    prior = [
        stats.multivariate_normal.cdf(
            sign * thresholds, cov=matrix * np.outer(sign, sign), abseps=1e-6, rng=1
        )
        for sign in 2 * cells - 1
    ]
    posterior = fit_posterior(factor_prior(system.pd, system.loadings), pd)
    assert_measures(posterior, cells, tilt_cells(cells, np.array(prior), pd)[0], 5e-3)


@pytest.mark.parametrize(("banks", "stress"), [(2, 3), (27, 0.001), (27, 1), (27, 30), (100, 5)])
def test_the_posterior_returns_the_pds(banks, stress):
    system = invented_system(banks, 0.01)
    loadings = system.loadings.copy()
    loadings[0] /= np.linalg.norm(loadings[0])
    pd = (system.pd[::-1] * stress).clip(max=0.95)
    posterior = fit_posterior(factor_prior(system.pd, softened(loadings)), pd)
    assert posterior.converged
    np.testing.assert_allclose(posterior.pd, pd, rtol=1e-8)
    assert distress_measures(posterior).at_least[1:].sum() == pytest.approx(pd.sum(), rel=1e-8)


def test_independent_banks_stay_independent():
    before, pd = np.full(30, 0.01), np.linspace(0.001, 0.05, 30)
    posterior = fit_posterior(factor_prior(before, np.zeros((30, 1))), pd)
    found = distress_measures(posterior)
    assert found.jpod / pd.prod() == pytest.approx(1, rel=1e-7)
    np.testing.assert_allclose(found.dependence[0, 1:], pd[0])
    odds_ratio = pd / (1 - pd) / (before / (1 - before))
    np.testing.assert_allclose(posterior.multipliers, -np.log(odds_ratio), atol=1e-8)


def test_the_quadrature_is_refined_to_its_tolerance():
    system = invented_system(27, 0.02)
    coarse, fine = (factor_prior(system.pd, system.loadings, limit) for limit in (1e-2, 5e-5))
    assert len(coarse.mass) < len(fine.mass)
    np.testing.assert_allclose(fine.pd, system.pd, rtol=5e-5)


def test_impossible_inputs_are_refused():
    pd = np.array([0.01, 0.02])
    with pytest.raises(ValueError, match="factor share"):
        factor_prior(pd, np.ones((2, 1)))
    with pytest.raises(ValueError, match="between 0 and 1"):
        fit_posterior(factor_prior(pd, np.full((2, 1), 0.5)), np.array([0.0, 0.1]))
