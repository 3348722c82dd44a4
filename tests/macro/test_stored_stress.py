"""The CISS and the volatility regimes as stored, against plain versions of their equations."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from sysrisk.errors import InputError
from tests.macro.support import WEEK, new_project, run, weekdays, write
from tests.support import held_open, select

FIRST = WEEK - timedelta(weeks=2)
DAYS = weekdays(150)
WEIGHTS = {"bonds": 1.0, "equity": 2.0, "fx": 1.0, "intermediaries": 4.0}
SETTINGS = (
    "[macro.ciss]\nproject_prices = true\nmin_weeks = 8\ncmax_weeks = 5\nsmoothing = 0.9\n"
    f"weights = {{ {', '.join(f'{name} = {weight}' for name, weight in WEIGHTS.items())} }}\n"
    "[macro.swarch]\nmin_observations = 100\nrefit_months = 1\n"
)


def markets():
    shocks = np.random.default_rng(3).normal(size=(len(DAYS), 7))
    shocks[60:85] *= 4
    names = ["A", "B", "index", "vstoxx", "fx: dollar", "bonds: ten years", "bonds: spread"]
    levels = pd.DataFrame(20 * np.exp(0.01 * shocks.cumsum(axis=0)), pd.to_datetime(DAYS), names)
    levels["bonds: ten years"] -= 20
    levels.loc[levels.index[-3], "B"] = np.nan
    return levels


def project_of(folder, levels, settings=SETTINGS):
    new_project(folder, settings, FIRST)
    for name, columns in {
        "equity_prices": ["A", "B"],
        "market/index": ["index"],
        "market/vstoxx": ["vstoxx"],
        "macro/stress_prices": ["fx: dollar"],
        "macro/stress_yields": ["bonds: ten years"],
        "macro/stress_indicators": ["bonds: spread"],
    }.items():
        days = list(levels.index.date)
        write(folder, name, {"Date": days, **{one: levels[one].to_numpy() for one in columns}})
    return folder


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    with held_open(run(project_of(tmp_path_factory.mktemp("stress"), markets()))) as folder:
        yield folder


def weekly_readings():
    levels = markets()
    prices = {
        "intermediaries: bank shares": np.sqrt(levels["A"] * levels["B"].ffill()),
        "equity: index": levels["index"],
        "fx: dollar": levels["fx: dollar"],
    }
    daily = {
        "bonds: spread": levels["bonds: spread"],
        "bonds: ten years (volatility)": levels["bonds: ten years"].diff().abs(),
        "equity: vstoxx (level)": levels["vstoxx"],
    }
    for name, price in prices.items():
        daily[f"{name} (volatility)"] = np.log(price).diff().abs()
        daily[f"{name} (CMAX)"] = 1 - price / price.rolling("36D").max()
    return pd.DataFrame(daily).resample("W-SUN").mean().sort_index(axis=1)


def test_raw_indicators_are_realised_volatility_and_cmax(stored):
    expected = weekly_readings()
    found = select(stored, f"FROM stress_readings WHERE week = '{WEEK}' ORDER BY series")
    assert found["series"].to_list() == list(expected.columns)
    assert found["segment"].to_list() == [name.split(":")[0] for name in expected.columns]
    np.testing.assert_allclose(found["value"], expected.iloc[-1], atol=1e-12)
    np.testing.assert_allclose(found["rank"], expected.rank(pct=True).iloc[-1])


def test_the_index_and_its_segments_follow_equation_80(stored):
    readings, weights = weekly_readings(), np.array(list(WEIGHTS.values())) / 8

    def subindices(weeks):
        ranks = readings.head(weeks).rank(pct=True)
        return ranks.T.groupby(lambda name: name.split(":")[0]).mean().T.to_numpy()

    covariance = (subindices(8) - 0.5).T @ (subindices(8) - 0.5) / 8
    for weeks in range(8, len(readings) + 1):
        now = subindices(weeks)[-1]
        covariance = 0.9 * covariance + 0.1 * np.outer(now - 0.5, now - 0.5)
    scaled, ceiling = weights * now / np.sqrt(np.diag(covariance)), (weights @ now) ** 2
    ciss = scaled @ covariance @ scaled
    index = select(stored, f"SELECT * EXCLUDE week FROM stress_index WHERE week = '{WEEK}'")
    assert index.row(0) == pytest.approx((ciss, ceiling, ciss - ceiling, 9))
    parts = select(stored, f"FROM stress_segments WHERE week = '{WEEK}' ORDER BY segment")
    np.testing.assert_allclose(
        parts["weight", "subindex", "contribution", "net_contribution"].to_numpy().T,
        [weights, now, weights * now * (weights @ now), scaled * (covariance @ scaled)],
    )


def hamilton_filter(fit, changes):
    """The log likelihood, and the last day's probabilities of the three states."""
    moves = np.array([[fit[f"p_{i}_{j}"] for j in "123"] for i in "123"])
    factors = np.array([fit[f"factor_{state}"] for state in "123"])
    errors = changes[1:] - fit["intercept"] - fit["autoregression"] * changes[:-1]
    states, total = np.linalg.matrix_power(moves, 1 << 20)[0], 0.0
    states /= states.sum()
    for before, error in pairwise(errors):
        slope = fit["arch_1"] + fit["leverage"] * (before <= 0)
        variances = np.outer(fit["base"] + slope * before**2 / factors, factors)
        joint = states @ (moves * norm.pdf(error, scale=np.sqrt(variances)))
        states, total = joint / joint.sum(), total + np.log(joint.sum())
    return total, states


def test_regimes_are_hamiltons_filter_at_the_likelihoods_maximum(stored):
    fit = select(stored, f"SELECT parameter, estimate FROM regime_fits WHERE week = '{WEEK}'")
    fit, changes = dict(fit.rows()), markets()["vstoxx"].diff().dropna()
    sample = changes[:"2024-10-31"].to_numpy()
    best = hamilton_filter(fit, sample)[0]
    assert fit["log_likelihood"] == pytest.approx(best)
    for name in ("intercept", "autoregression", "base", "factor_3"):
        for factor in (0.9, 1.1):
            assert hamilton_filter(fit | {name: fit[name] * factor}, sample)[0] < best, name
    low, _, high = hamilton_filter(fit, changes.to_numpy())[1]
    found = select(stored, f"FROM volatility_regimes WHERE week = '{WEEK}'").row(0)
    assert found[2:4] == pytest.approx((high, low))
    assert found[4:] == (DAYS[-1], date(2024, 11, 1), True)


def test_later_prices_change_no_earlier_week(stored, tmp_path):
    alone = run(project_of(tmp_path, markets().head(-10)), FIRST, FIRST)
    for table in ("stress_index", "stress_readings"):
        query = f"FROM {table} WHERE week = '{FIRST}' ORDER BY ALL"
        assert select(alone, query).rows() == select(stored, query).rows() != []


def test_the_projects_own_prices_count_only_when_asked_for(tmp_path):
    run(project_of(tmp_path, markets(), "[macro.ciss]\nmin_weeks = 8\n"), WEEK)
    assert set(select(tmp_path, "FROM stress_segments")["segment"]) == {"bonds", "fx"}


def test_a_price_of_zero_and_a_segment_without_a_weight_are_refused(tmp_path):
    levels = markets()
    levels.loc[levels.index[3], "fx: dollar"] = 0
    with pytest.raises(InputError, match=r"stress_prices.csv row 5: fx: dollar is 0"):
        run(project_of(tmp_path / "zero", levels))
    with pytest.raises(InputError, match="segments of the CISS are bonds, equity, fx, interm"):
        run(project_of(tmp_path / "weights", markets(), SETTINGS.replace("fx = 1.0, ", "")))
