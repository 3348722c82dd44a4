"""What must hold when volatility jumps, on invented series whose truth is known."""

import numpy as np
import pytest
from scipy.special import ndtri

from sysrisk.models.asset_volatility import implied_assets
from sysrisk.models.connectedness import granger_tests, robust_granger_tests
from sysrisk.models.contingent_claims import value_claims
from sysrisk.models.covar import corisk, filtered_delta_covar
from sysrisk.models.shortfall import fit_ses
from sysrisk.models.volatility import garch_residuals
from tests.market.references import call


def test_covar_follows_volatility_into_a_crisis_and_out_of_it():
    """Under normal returns it is the correlation times the system's volatility and quantile."""
    generator = np.random.default_rng(1)
    for before, now in ((0.01, 0.04), (0.04, 0.01)):
        scale, found = np.repeat([before, now], [400, 120]), []
        for _ in range(40):
            shocks = generator.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 520)
            bank, system = np.expm1(shocks.T * scale)
            covar = filtered_delta_covar(bank[:, None], system, np.empty((520, 0)), 0.05, 5)
            found.append(-np.log1p(-covar.delta[0]))
        assert np.mean(found) == pytest.approx(0.6 * now * 5**0.5 * ndtri(0.95), rel=0.12)


def test_granger_tests_keep_their_size_in_a_crisis_and_still_find_a_link():
    generator, pairs = np.random.default_rng(2), ~np.eye(40, dtype=bool)
    returns = generator.standard_t(5, (104, 40)) * np.repeat([1, 7, 2], [85, 12, 7])[:, None]
    assert (granger_tests(returns, 4).p_value[pairs] < 0.05).mean() > 0.25
    links = robust_granger_tests(garch_residuals(returns), 4).p_value[pairs] < 0.05
    assert links.mean() == pytest.approx(0.05, abs=0.02)
    returns[1:, 1] += returns[:-1, 0]
    assert robust_granger_tests(garch_residuals(returns), 4).p_value[0, 1] < 0.01


def claims(returns, equity):
    assets, sigma = implied_assets(equity, np.full(len(equity), 100.0), returns)
    return value_claims(assets, sigma, np.full(len(equity), 100.0), np.isfinite(assets))


def test_the_volatility_of_assets_is_recovered_from_their_calls():
    moves = np.random.default_rng(3).normal(0, 0.05 / 252**0.5, (260, 100))
    assets = 102 * np.exp(moves.cumsum(axis=0) - moves.sum(axis=0))
    equity = call(assets, 0.05, 100)
    found = claims(np.diff(np.log(equity), axis=0), equity[-1])
    assert found.asset_volatility.mean() == pytest.approx(0.05, rel=0.03)
    assert found.assets.mean() == pytest.approx(102, abs=0.1)


def test_a_collapse_of_the_shares_raises_the_put_and_its_day_leaves_the_window_quietly():
    returns = np.random.default_rng(4).normal(0, 0.05, (261, 1))
    returns -= returns.mean()
    before = claims(returns[:-1], np.array([3.0]))
    after = claims(np.append(returns[1:-1], np.log(0.1))[:, None], np.array([0.3]))
    assert 2 * before.put < after.put < 20
    returns[0] = np.log(0.1)
    last_day, gone = (claims(returns[start:], np.array([0.3])).put for start in (0, 1))
    assert gone == pytest.approx(last_day, rel=0.05)


def test_shares_that_hardly_trade_give_no_assets():
    returns = np.where(np.arange(260) % 20, 0, 0.03)[:, None]
    assert not claims(returns, np.array([5.0])).converged.any()


def test_corisk_is_empty_where_the_fitted_spread_is_negative():
    """The first spread is 260 less the second, which went far higher while it had no quote."""
    other = np.append(np.linspace(100, 200, 40), np.full(10, 400))
    spreads = np.column_stack([np.where(other < 300, 260 - other, np.nan), other])
    excess = corisk(spreads, np.empty((50, 0)), 0.95)[1]
    assert np.isnan(excess[0]) and np.isfinite(excess[1])


def test_corisk_is_empty_where_the_other_was_high_only_before_the_bank_had_a_quote():
    other = np.append(np.full(10, 400), np.linspace(100, 110, 40))
    spreads = np.column_stack([np.where(other < 300, 5 * other - 400, np.nan), other])
    excess = corisk(spreads, np.empty((50, 0)), 0.95)[1]
    assert np.isnan(excess[0]) and np.isfinite(excess[1])


def test_the_ses_regression_needs_banks_that_differ():
    generator = np.random.default_rng(5)
    assert fit_ses(generator.random(8), np.full(8, 12.0), generator.random(8)) is None
