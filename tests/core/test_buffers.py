"""The link from capital to PD, and the two ways to spend a budget of buffers."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from sysrisk.models.buffers import (
    CapitalLink,
    Problem,
    equal_impact,
    in_steps,
    least_risk,
    shortfall_slopes,
    typical_pds,
)
from sysrisk.models.simulation import Portfolio, Simulator
from tests.analysis.merton import merton_pd

LEVEL = 0.05
SIMULATOR, FINE = Simulator(), Simulator(seed=2, draws=2**19)


def problem_of(weights, pd, loadings, ratios, average=0.0125, cap=0.03):
    count = len(pd)
    system = Portfolio(tuple("ABCDEFGH"[:count]), *map(np.array, (weights, pd, loadings)))
    link = CapitalLink.implied(system.pd, np.array(ratios), np.ones(count), np.full(count, 0.005))
    return Problem(
        system, link, np.full(count, 0.01), average, np.zeros(count), np.full(count, cap)
    )


THREE = problem_of(
    [0.4, 0.35, 0.25], [0.02, 0.025, 0.03], [[0.75], [0.7], [0.7]], [0.13, 0.14, 0.12], 0.02, 0.04
)
SIX = problem_of(
    [0.3, 0.25, 0.2, 0.12, 0.08, 0.05],
    [0.025, 0.045, 0.03, 0.06, 0.015, 0.03],
    [[0.9, 0.1], [0.8, -0.4], [0.95, 0.3], [0.7, -0.3], [0.5, 0.4], [0.2, 0.1]],
    [0.12, 0.13, 0.16, 0.14, 0.2, 0.15],
)


def ess(problem, buffers):
    return FINE.tail(problem.at(buffers), [LEVEL]).ess[0]


@pytest.mark.parametrize(("pd", "weight", "rate"), [(0.03, 1, 0.005), (0.6, 0.3, -0.005)])
def test_the_link_is_mertons_at_the_volatility_that_gives_todays_pd(pd, weight, rate):
    link = CapitalLink.implied(*(np.array([x]) for x in (pd, 0.13, weight, rate)))
    assert link.pd(np.zeros(1)) == pytest.approx(pd)
    assert link.pd(np.array([0.01])) == pytest.approx(merton_pd(pd, 0.13, 0.01, weight, rate))
    assert link.change_to(np.array([merton_pd(pd, 0.13, -0.02, weight, rate)])) == pytest.approx(
        -0.02
    )


def test_each_slope_is_the_difference_of_two_simulations():
    # With one factor the draws meet the banks in the same way whatever their PDs.
    system = replace(SIX.portfolio, loadings=SIX.portfolio.loadings[:, :1])
    _, slopes = shortfall_slopes(SIMULATOR.sample(system), LEVEL)
    for bank, move in enumerate(np.diag(0.2 * system.pd)):
        up, down = (FINE.tail(replace(system, pd=system.pd + m), [LEVEL]) for m in (move, -move))
        difference = (up.ess[0] - down.ess[0]) / (2 * move[bank] * system.weights[bank])
        assert slopes[bank] == pytest.approx(difference, rel=0.03)


def test_least_risk_matches_a_grid_search_on_three_banks():
    found, weights = least_risk(THREE, SIMULATOR, LEVEL), THREE.portfolio.weights
    grid = [
        np.array([a, b, c])
        for a, b in product(np.linspace(0.01, 0.04, 13), repeat=2)
        if 0 <= (c := (THREE.average - weights[:2] @ (a, b)) / weights[2]) <= 0.04
    ]
    best = min(grid, key=lambda buffers: ess(THREE, buffers))
    assert found.converged and found.buffers @ weights == pytest.approx(THREE.average)
    assert ess(THREE, found.buffers) <= ess(THREE, best) + 5e-5
    assert found.buffers == pytest.approx(best, abs=0.0025) and found.buffers.min() > 0


@pytest.mark.parametrize("problem", [THREE, SIX])
def test_moving_buffer_between_two_banks_does_not_lower_the_risk(problem):
    found, weights = least_risk(problem, SIMULATOR, LEVEL).buffers, problem.portfolio.weights
    least, tried = ess(problem, found), 0
    for giver, taker in permutations(range(len(weights)), 2):
        room = min(found[giver] * weights[giver], (problem.high - found)[taker] * weights[taker])
        if (amount := min(room, 0.001)) > 1e-9:
            moved, tried = found.copy(), tried + 1
            moved[[giver, taker]] += amount / weights[[giver, taker]] * (-1, 1)
            assert ess(problem, moved) > least
    assert tried >= len(weights)


def test_equal_impact_equalises_the_costs_off_the_bounds():
    found, system = equal_impact(SIX), SIX.portfolio
    pd, weights = SIX.at(found.buffers).pd, system.weights
    costs = weights * pd
    for i, j in permutations(range(6), 2):
        rho = system.loadings[i] @ system.loadings[j]
        joint = multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(norm.ppf(pd[[i, j]]))
        costs[i] += weights[j] * (joint - pd[i] * pd[j])
    inside = (found.buffers > 0) & (found.buffers < SIX.high)
    assert found.converged and found.buffers @ weights == pytest.approx(SIX.average)
    assert inside.sum() > 2 and costs[inside] == pytest.approx(costs[inside].mean(), rel=1e-3)
    assert costs[found.buffers == 0].max() < costs[inside].min()


@pytest.mark.parametrize("average", [0, 0.03])
def test_a_budget_at_a_bound_leaves_no_choice(average):
    problem = replace(SIX, average=average)
    for found in (least_risk(problem, SIMULATOR, LEVEL), equal_impact(problem)):
        assert found.converged and found.buffers == pytest.approx(average, abs=1e-12)


def test_each_bank_stays_within_its_own_limits():
    low, high = np.linspace(0.012, 0.002, 6), np.linspace(0.013, 0.018, 6)
    problem = replace(SIX, low=low, high=high)
    for found in (least_risk(problem, SIMULATOR, LEVEL), equal_impact(problem)):
        assert (found.buffers >= low).all() and (found.buffers <= high).all()
        assert found.buffers @ SIX.portfolio.weights == pytest.approx(SIX.average)


def test_whole_steps_go_up_by_their_remainders_while_the_budget_lasts():
    buffers = np.array([0.016, 0.019, 0.0275])  # remainders of 0.2, 0.8 and 0.5 steps
    problem = replace(THREE, average=buffers @ THREE.portfolio.weights)
    assert in_steps(problem, buffers, 0.005).tolist() == [0.015, 0.02, 0.025]


@pytest.mark.parametrize(
    ("now", "exact", "rounded"),
    [
        ([2, 1, 1], [2.1, 0.9, 0.5], [2, 1, 1]),  # the rise cannot be paid, so no cut is needed
        ([2, 1, 0.375], [2.05, 0.8875, 0.25], [2, 1, 0.375]),
        ([2, 1, 1], [1.95, 1.45, 0.5], [2, 1.25, 0.5]),
        ([1, 1, 1], [1.1, 1.05, 1.05], [1, 1.25, 1.25]),  # the largest bank blocks no other
    ],
)
def test_whole_steps_leave_no_cut_that_the_budget_could_undo(now, exact, rounded):
    now, exact, weights = np.array(now) / 100, np.array(exact) / 100, np.array([0.7, 0.2, 0.1])
    system = replace(THREE.portfolio, weights=weights)
    problem = replace(THREE, portfolio=system, buffers_now=now, average=weights @ exact)
    assert 100 * in_steps(problem, exact, 0.0025) == pytest.approx(rounded)


def test_a_bank_that_saw_only_the_crisis_is_not_taken_to_be_riskier():
    of_banks, of_weeks = np.array([-2.0, -2.3, -2.3]), np.array([0, 0, 0, 0.8])
    pds = norm.cdf(of_weeks[:, None] + of_banks)
    pds[:3, 2] = pds[1, 0] = np.nan
    assert typical_pds(pds) == pytest.approx(norm.cdf(of_banks + 0.2))
