import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import ndtr, ndtri

from sysrisk.models import contingent_claims as cca
from sysrisk.models.crashes import CrashModel
from sysrisk.models.shortfall import marginal_expected_shortfall, portfolio_returns, srisk


def test_mes_of_normal_returns_with_gaps():
    generator = np.random.default_rng(1)
    bank, market = generator.multivariate_normal([0, 0], [[9, 3.6], [3.6, 4]], 200_000).T
    returns = np.column_stack([bank, np.where(np.arange(200_000) % 3, bank, np.nan)])
    expected = 0.6 * 3 * stats.norm.pdf(ndtri(0.05)) / 0.05
    assert marginal_expected_shortfall(returns, market, 0.05) == pytest.approx(expected, rel=0.02)


def test_later_periods_do_not_touch_a_portfolio_returns_last_bit():
    generator = np.random.default_rng(7)
    returns, weights = generator.normal(size=(60, 20)), generator.random(20)
    whole = portfolio_returns(returns, weights)
    assert whole == pytest.approx(np.average(returns, axis=1, weights=weights))
    for periods in range(30, 60):
        assert (portfolio_returns(returns[:periods], weights) == whole[:periods]).all()


def test_srisk_is_the_capital_lacking_after_the_crisis():
    """Equity of 10 falls to 4, and 8% of the 104 left is 8.32."""
    assert srisk(100, 10, 0.6, 0.08) == pytest.approx(4.32)


def simulate(days, paths, generator, state=(1e-4, 4e-4, 1.0, 1.0, 0.6)):
    """A plain GJR-GARCH and DCC with known parameters."""
    market_variance, variance, q11, q22, q12 = (np.full(paths, value) for value in state)
    returns = np.empty((2, days, paths))
    for day in range(days):
        rho = q12 / np.sqrt(q11 * q22)
        z = generator.standard_normal(paths)
        e = rho * z + np.sqrt(1 - rho**2) * generator.standard_normal(paths)
        m, r = returns[:, day] = np.sqrt(market_variance) * z, np.sqrt(variance) * e
        market_variance = 3e-6 + (0.02 + 0.1 * (m < 0)) * m**2 + 0.9 * market_variance
        variance = 1.2e-5 + (0.04 + 0.08 * (r < 0)) * r**2 + 0.89 * variance
        q11, q22 = 0.03 + 0.04 * z * z + 0.93 * q11, 0.03 + 0.04 * e * e + 0.93 * q22
        q12 = 0.03 * 0.6 + 0.04 * z * e + 0.93 * q12
    return returns, tuple(x[0] for x in (market_variance, variance, q11, q22, q12))


def test_garch_dcc_and_lrmes_recover_a_known_model():
    generator = np.random.default_rng(2)
    (market, bank), state = simulate(15_000, 1, generator)
    model = CrashModel(market[:, 0], bank, 14_000, generator.random((22, 4000)))
    fit, pair = model.banks[0], model.pairs[0]
    assert fit.converged and pair.converged
    assert [fit.alpha, fit.gamma, fit.beta] == pytest.approx([0.04, 0.08, 0.89], abs=0.02)
    assert [pair.a, pair.b] == pytest.approx([0.04, 0.93], abs=0.015)

    loss = model.long_run_loss(15_000, 0.10)
    assert loss.volatility[0] == pytest.approx(np.sqrt(252 * state[1]), rel=0.05)
    market, bank = np.expm1(simulate(22, 200_000, generator, state)[0].sum(axis=1))
    assert abs(loss.lrmes[0] + bank[market < -0.1].mean()) < 4 * loss.standard_error[0] < 0.03


def test_merton_recovers_the_assets_behind_a_call():
    assets, sigma, debt = np.array([105, 100, 90.0, 400]), np.array([0.04, 0.1, 0.2, 0.1]), 100
    d1 = (np.log(assets / debt) + 0.03 + sigma**2 / 2) / sigma
    equity = assets * ndtr(d1) - debt * np.exp(-0.03) * ndtr(d1 - sigma)
    found = cca.merton(equity, sigma * assets * ndtr(d1) / equity, np.full(4, 100.0), 0.03)
    assert found.converged.all()
    assert found.assets == pytest.approx(assets) and found.asset_volatility == pytest.approx(sigma)
    assert found.distance_to_default == pytest.approx(d1 - sigma)
    assert found.put == pytest.approx(equity - assets + debt * np.exp(-0.03), abs=1e-9)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.25])
def test_gev_parameters_are_recovered(shape):
    fit = cca.fit_gev(stats.genextreme(-shape, 10, 2).rvs((50_000, 1), random_state=3))
    assert [fit.location[0], fit.scale[0], fit.shape[0]] == pytest.approx([10, 2, shape], abs=0.03)


def test_pickands_at_independence_lockstep_and_between():
    """For maxima with a common part c, the extremal coefficient of n is c + n (1 - c)."""
    frechet = 1 / np.random.default_rng(4).standard_exponential((40_000, 4))
    for common in (0.0, 0.5, 1.0):
        losses = np.maximum(common * frechet[:, :1], (1 - common) * frechet[:, 1:])
        assert cca.pickands_centre(losses) == pytest.approx((3 - 2 * common) / 3, abs=0.015)


def test_the_joint_shortfall_at_its_two_limits():
    generator = np.random.default_rng(5)
    margins = cca.Gev(np.array([10, 20.0]), np.array([1, 3.0]), np.array([0.1, -0.1]), None)
    laws = [stats.genextreme(-0.1, 10, 1), stats.genextreme(0.1, 20, 3)]
    draws = generator.random((2, 200_000)), np.log(generator.standard_exponential((200_000, 2)))
    var, parts = cca.joint_shortfall(margins, 0.5, 0.05, *draws)
    assert var == pytest.approx(sum(law.ppf(0.95) for law in laws), rel=0.005)
    assert parts == pytest.approx([quad(law.ppf, 0.95, 1)[0] / 0.05 for law in laws], rel=0.005)
    apart = np.sort(sum(law.rvs(200_000, random_state=generator) for law in laws))
    assert cca.joint_shortfall(margins, 1, 0.05, *draws)[1].sum() == pytest.approx(
        apart[-10_000:].mean(), rel=0.005
    )


def test_creditors_lose_no_more_than_the_debt():
    """In lockstep, each part is the mean of the capped quantile function over the tail."""
    generator = np.random.default_rng(6)
    margins = cca.Gev(np.array([10, 20.0]), np.array([4, 3.0]), np.array([0.5, 0.1]), None)
    laws, debt = [stats.genextreme(-0.5, 10, 4), stats.genextreme(-0.1, 20, 3)], [50, 1000]
    draws = generator.random((2, 200_000)), np.log(generator.standard_exponential((200_000, 2)))
    tail = np.linspace(0.95, 1, 20_001)[:-1] + 0.05 / 40_000
    expected = [law.ppf(tail).clip(max=most).mean() for law, most in zip(laws, debt, strict=True)]
    parts = cca.joint_shortfall(margins, 0.5, 0.05, *draws, np.array(debt))[1]
    assert parts == pytest.approx(expected, rel=0.005)
