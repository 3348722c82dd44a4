"""The default intensity and its record as stored, against plain filters and simulations."""

import math
from datetime import date, timedelta
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy.stats import kstest, kstwo, nbinom, norm

from sysrisk.models.weekly_defaults import beliefs
from tests.macro.support import WEEK, new_project, run, write
from tests.support import held_open, select

WEEKS = [WEEK - timedelta(weeks=back) for back in range(260)][::-1]
SUNDAY = WEEK + timedelta(days=6)
LEVELS = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]
# Six failures a year, always on Fridays, and ten times as many in the last 30 weeks.
COUNTS = np.random.default_rng(5).negative_binomial(2, 2 / (2 + np.repeat([0.12, 1.2], [230, 30])))
COUNTS[0] = 1
FRIDAYS = [
    week + timedelta(days=4) for week, n in zip(WEEKS, COUNTS, strict=True) for _ in range(n)
]


def stored_for(folder, dates, settings, first):
    new_project(folder, f"[macro.intensity]\npaths = 8000\nmin_dates = 10\n{settings}", first)
    write(folder, "macro/defaults", {"date": [*dates, SUNDAY + timedelta(days=1)]})
    return run(folder)


@pytest.fixture(scope="module")
def weekly(tmp_path_factory):
    folder = stored_for(tmp_path_factory.mktemp("weekly"), FRIDAYS, "", WEEKS[-90])
    with held_open(folder):
        yield folder


def last_row(folder, table="default_intensity"):
    return select(folder, f"FROM {table} WHERE week = '{WEEK}'").row(0, named=True)


def assert_quantiles_of(years, folder):
    counts = select(folder, f"FROM default_counts WHERE week = '{WEEK}' ORDER BY level")
    assert counts["level"].to_list() == LEVELS
    for level, defaults in counts["level", "defaults"].rows():
        error = 6 * math.sqrt(level * (1 - level) / len(years))
        assert (years < defaults).mean() - error < level < (years <= defaults).mean() + error
    row = last_row(folder)
    assert (row["defaults_median"], row["defaults_95"]) == tuple(counts["defaults"].gather([4, 7]))
    assert row["runaway"] == 0


@pytest.fixture(scope="module")
def plain_filter():
    """On its own grid: volatility, dispersion, rate and weight, and the ranks' ends."""
    logs = np.linspace(math.log(0.1), math.log(3000), 230)
    cells, fewer, exactly = [], [], []
    for volatility, dispersion in product(
        0.4 * 2 ** (np.arange(7) / 2), (2, 1, 0.5, 0.25, 0.125, 0.03)
    ):
        move = np.exp(-26 * ((logs - logs[:, None]) / volatility) ** 2) + 1e-80
        move /= move.sum(axis=1, keepdims=True)
        shape = (1 / dispersion, 1 / (1 + dispersion * np.exp(logs) / 52))
        chances = nbinom.pmf(np.arange(COUNTS.max() + 1)[:, None], *shape)
        weight, own = np.ones(len(logs)), []
        for count in COUNTS[1:]:
            ahead = weight @ move
            weight = ahead * chances[count]
            own.append((ahead.sum(), ahead @ chances[:count].sum(axis=0), weight.sum()))
        fewer.append(np.array(own)[:, :2])
        exactly.append(np.array(own)[:, 2])
        cells += [
            (volatility, dispersion, *cell) for cell in zip(np.exp(logs), weight, strict=True)
        ]
    total, below = np.sum(fewer, axis=0).T
    return np.array(cells).T, below / total, np.sum(exactly, axis=0) / total


def test_the_weekly_rate_and_its_test_match_a_plain_filter(weekly, plain_filter):
    (*states, weights), below, ties = plain_filter
    found = last_row(weekly)
    for name, values in zip(("volatility", "dispersion", "intensity"), states, strict=True):
        assert found[name] == pytest.approx(np.average(values, weights=weights), rel=0.005)
    ranks = below + ties * np.random.default_rng(1).random((200, len(ties)))
    distance = np.median(kstest(ranks, "uniform", axis=1, method="asymp").statistic)
    assert found["ks_statistic"] == pytest.approx(distance, abs=0.006)
    assert found["ks_p_value"] == pytest.approx(kstwo.sf(found["ks_statistic"], len(WEEKS) - 1))
    assert found["past_year_defaults"] == COUNTS[-52:].sum()
    facts = ("last_default", "fitted_on", "fitted_dates", "form", "kappa")
    expected = [FRIDAYS[-1], SUNDAY, len(set(FRIDAYS)), "weekly", None]
    assert [found[name] for name in facts] == expected


def test_the_weekly_year_ahead_matches_a_week_by_week_simulation(weekly, plain_filter):
    *states, weights = plain_filter[0]
    generator, years = np.random.default_rng(2), 0
    picks = generator.choice(len(weights), 8000, p=weights / weights.sum())
    volatility, dispersion, rate = (values[picks] for values in states)
    for _ in range(52):
        rate = rate * np.exp(generator.normal(0, volatility / math.sqrt(52)))
        years += generator.negative_binomial(1 / dispersion, 1 / (1 + dispersion * rate / 52))
    assert_quantiles_of(years, weekly)
    growth = np.exp(states[0] ** 2 / 104)
    mean = np.average(states[2] * growth * (growth**52 - 1) / (growth - 1) / 52, weights=weights)
    found = last_row(weekly)
    assert found["expected_defaults"] == pytest.approx(mean, rel=0.01)
    assert found["expected_defaults_se"] == 0


def test_coverage_counts_what_followed_each_forecast(weekly):
    issued = select(weekly, "SELECT defaults_95 FROM default_intensity ORDER BY week").to_series()
    forecasts = dict(zip(range(170, 260), issued, strict=True))
    expected = []
    for now in forecasts:
        ended = [COUNTS[at + 1 : at + 53].sum() <= forecasts[at] for at in range(170, now - 51)]
        recent = range(max(170, now - 52), now)
        expected.append(
            (
                WEEKS[now],
                forecasts.get(now - 52),
                COUNTS[now - 51 : now + 1].sum() if ended else None,
                len(ended),
                pytest.approx(np.mean(ended)) if ended else None,
                sum(COUNTS[at + 1 : now + 1].sum() > forecasts[at] for at in recent),
            )
        )
    assert select(weekly, "FROM default_coverage ORDER BY week").rows() == expected
    assert 0 < last_row(weekly, "default_coverage")["coverage"] < 1
    warned = select(weekly, "FROM quality_findings WHERE rule = 'defaults_exceed_forecast'")
    assert sorted(warned["week"]) == [row[0] for row in expected if row[-1]] != []


def test_no_week_is_converged_while_a_recent_forecast_stands_exceeded(weekly, tmp_path):
    weeks = select(
        weekly,
        "SELECT converged, overtaken = 0 AS held FROM default_intensity "
        f"JOIN default_coverage USING (week) WHERE week >= '{WEEKS[-38]}'",
    )
    assert set(weeks.rows()) == {(True, True), (False, False)}
    assert select(weekly, "FROM quality_findings WHERE rule LIKE 'intensity%'").is_empty()
    assert last_row(stored_for(tmp_path, FRIDAYS, "", WEEK)) == last_row(weekly)


def test_a_wandering_rate_is_recovered_and_its_forecasts_pass():
    generator = np.random.default_rng(4)
    rates = 200 * np.exp(generator.normal(0, 0.8 / math.sqrt(52), 600).cumsum())
    *_, belief = beliefs(generator.negative_binomial(4, 4 / (4 + rates / 52)))
    assert (belief.volatility, belief.dispersion) == pytest.approx((0.8, 0.25), rel=0.25)
    assert belief.test_of_fit()[1] > 0.05
    assert kstest(norm.ppf(belief.ranks[:, 0]), "norm").pvalue > 0.01


def decay(fit, peak, wait):
    """The intensity after a wait, and its integral, by equation 71."""
    left = math.exp(-fit["kappa"] * peak * wait)
    integral = fit["c"] * peak * wait + (1 - fit["c"]) * (1 - left) / fit["kappa"]
    return peak * (fit["c"] + (1 - fit["c"]) * left), integral


def jump(fit, level):
    return level + max(fit["gamma"], fit["delta"] * level)


def replay(fit, days, end):
    """The last peak, then the intensity and its integral before each later day and `end`."""
    peak, steps = fit["initial"], []
    for before, after in zip(days, [*days[1:], end], strict=True):
        peak = jump(fit, steps[-1][0]) if steps else peak
        steps.append(decay(fit, peak, (after - before).days / 365.25))
    return peak, *np.array(steps).T


def test_the_papers_form_matches_equations_71_to_73(tmp_path):
    generator = np.random.default_rng(6)
    days = pl.date_range(date(2010, 1, 1), SUNDAY, eager=True)
    rates = 8 * np.exp(np.sin(np.arange(len(days)) / 150)) / 365
    counts = (generator.random(len(days)) < rates) * (1 + generator.poisson(0.3, len(days)))
    dates = days.gather(np.arange(len(days)).repeat(counts)).to_list()
    fit = last_row(stored_for(tmp_path, dates, 'form = "giesecke_kim"', WEEK))
    refit, events = date(2024, 7, 1), sorted(set(dates))
    sample = [day for day in events if day < refit]

    def likelihood(parameters):
        _, levels, integrals = replay(parameters, sample, refit)
        return np.log(levels[:-1]).sum() - integrals.sum()

    for name, factor in product(("kappa", "c", "delta", "gamma", "initial"), (0.9, 1.1)):
        assert likelihood(fit | {name: fit[name] * factor}) < likelihood(fit) + 1e-3, name
    _, levels, integrals = replay(fit, sample, refit)
    further = sum(sample[0] < day < refit for day in dates) - len(sample[1:])
    assert fit["crowding"] == pytest.approx(further / levels[:-1].sum())
    assert fit["ks_statistic"] == pytest.approx(kstest(integrals[:-1], "expon").statistic, abs=0.02)
    assert fit["ks_p_value"] == pytest.approx(kstwo.sf(fit["ks_statistic"], len(sample) - 1))
    facts = [fit[name] for name in ("fitted_on", "fitted_dates", "converged", "volatility")]
    assert facts == [refit, len(sample), True, None]

    peak, (*_, rate), _ = replay(fit, events, SUNDAY)
    assert fit["date_intensity"] == pytest.approx(rate)
    assert fit["intensity"] == pytest.approx(rate * (1 + fit["crowding"] * rate))

    def by_thinning(peak, last, now=0.0, total=0):
        while (now := now + generator.exponential(1 / peak)) < 1:
            level = decay(fit, peak, now - last)[0]
            if generator.random() * peak < level:
                total += 1 + generator.poisson(fit["crowding"] * level)
                peak, last = jump(fit, level), now
        return total

    years = np.array([by_thinning(peak, (events[-1] - SUNDAY).days / 365.25) for _ in range(6000)])
    assert_quantiles_of(years, tmp_path)
    assert fit["expected_defaults"] == pytest.approx(years.mean(), rel=0.05)
    assert fit["expected_defaults_se"] == pytest.approx(years.std() / math.sqrt(8000), rel=0.15)
