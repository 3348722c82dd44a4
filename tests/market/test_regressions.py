import networkx as nx
import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import linprog
from scipy.special import ndtri

from sysrisk.models import connectedness
from sysrisk.models.covar import corisk, delta_covar
from sysrisk.models.quantile_regression import fit_pairs
from sysrisk.models.synthetic_mes import fit_pooled


def check_loss(residuals, quantile):
    return (residuals * (quantile - (residuals < 0))).sum()


@pytest.mark.parametrize("seed", range(12))
def test_quantile_regression_reaches_the_linear_programmes_optimum(seed):
    generator = np.random.default_rng(seed)
    quantile, controls = (0.05, 0.5, 0.95)[seed % 3], generator.normal(size=(80, seed % 4))
    series = generator.standard_t(3, (80, 2)).cumsum(axis=1).round(0 if seed % 2 else 8)
    series[generator.integers(0, 80, 5), 0] = np.nan
    found = fit_pairs(series, np.array([[1, 0]]), controls, quantile).coefficients[0]
    known = np.isfinite(series[:, 0])
    x, y = np.column_stack([np.ones(80), controls, series[:, 0]])[known], series[known, 1]
    rows, terms = x.shape
    best = linprog(
        np.concatenate([np.zeros(terms), np.full(rows, quantile), np.full(rows, 1 - quantile)]),
        A_eq=np.hstack([x, np.eye(rows), -np.eye(rows)]),
        b_eq=y,
        bounds=[(None, None)] * terms + [(0, None)] * 2 * rows,
    )
    assert check_loss(y - x @ found, quantile) == pytest.approx(best.fun, rel=1e-7)


def test_a_constant_regressor_does_not_converge():
    series = np.column_stack([np.full(50, 137.3), np.random.default_rng(1).normal(size=50)])
    assert not fit_pairs(series, np.array([[1, 0]]), np.empty((50, 0)), 0.95).converged[0]


@pytest.mark.parametrize("states", [0, 2])
def test_delta_covar_of_normal_returns(states):
    """Correlation times the other's volatility times the normal quantile."""
    generator = np.random.default_rng(2)
    bank, system = generator.multivariate_normal([0, 0], [[9, 3.6], [3.6, 4]], 6000).T
    controls = generator.normal(size=(6001, states))
    found = delta_covar((bank + controls[:-1].sum(axis=1))[:, None], system, controls, 0.05)
    assert found.delta[0] == pytest.approx(0.6 * 2 * ndtri(0.95), rel=0.08)
    assert found.exposure[0] == pytest.approx(0.6 * 3 * ndtri(0.95), rel=0.08)


def test_corisk_follows_its_formula_on_statsmodels_fit():
    spreads = 100 + np.random.default_rng(3).gamma(2, 20, (150, 3)).cumsum(axis=1)
    state = np.random.default_rng(4).normal(size=(150, 1))
    pairs, excess, _ = corisk(spreads, state, 0.95)
    for (bank, other), found in zip(pairs, excess, strict=True):
        x = np.column_stack([np.ones(150), state, spreads[:, other]])
        fit = sm.QuantReg(spreads[:, bank], x).fit(0.95, p_tol=1e-9, max_iter=5000)
        high = np.quantile(spreads, 0.95, axis=0)
        expected = fit.params @ [1, state[-1, 0], high[other]] / high[bank] - 1
        assert found == pytest.approx(expected, abs=1e-5)


def test_granger_tests_agree_with_statsmodels():
    from benchmarks.market import granger_by_statsmodels

    returns = np.random.default_rng(5).normal(size=(120, 4)) * [1, 2, 0.1, 1]
    returns[2:, 1] += 1.5 * returns[:-2, 0]
    found = connectedness.granger_tests(returns, 4)
    assert found.lags[0, 1] == 2 and found.p_value[0, 1] < 1e-6
    for expected, ours in zip(
        granger_by_statsmodels(returns, 4), vars(found).values(), strict=True
    ):
        np.testing.assert_allclose(ours, expected, atol=1e-8)


def test_principal_components_of_an_equicorrelated_system():
    """The first eigenvalue is 1 + (n - 1) rho, and the system's variance n times that."""
    raw = np.random.default_rng(6).normal(size=(200, 5))
    white = np.linalg.qr(raw - raw.mean(axis=0))[0]
    returns = white @ np.linalg.cholesky(0.6 + 0.4 * np.eye(5)).T
    fraction, pcas = connectedness.principal_components(returns, 1)
    assert fraction == pytest.approx(3.4 / 5)
    assert pcas == pytest.approx(1 / 25)


def test_network_measures_agree_with_networkx():
    links = np.random.default_rng(7).random((9, 9)) < 0.35
    np.fill_diagonal(links, False)
    graph = nx.from_numpy_array(links, create_using=nx.DiGraph)
    central = np.array(list(nx.eigenvector_centrality(graph.reverse(), tol=1e-12).values()))
    assert connectedness.eigenvector_centrality(links) == pytest.approx(
        central / central.sum(), abs=1e-4
    )
    lengths = dict(nx.shortest_path_length(graph))
    expected = [sum(lengths[i].get(j, 8) for j in range(9)) / 8 for i in range(9)]
    assert connectedness.closeness(links) == pytest.approx(expected)


def test_the_synthetic_regression_and_its_left_out_predictions():
    generator = np.random.default_rng(8)
    x, bank = generator.normal(5, 1, (60, 3)), np.arange(60) % 6
    mes = x @ [1, -2, 0.5] + generator.normal(size=60)
    fit = fit_pooled(mes, x, bank)
    assert fit.coefficients == pytest.approx(sm.OLS(mes, x).fit().params)
    others = sm.OLS(mes[bank != 2], x[bank != 2]).fit()
    assert fit.left_out[bank == 2] == pytest.approx(others.predict(x[bank == 2]))
