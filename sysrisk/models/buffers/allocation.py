"""Spends a budget of buffers so that a gauge is equal at every bank off its bounds.

For least risk the gauge is the fall in ESS per unit of the budget; for equal impact it is the
systemic cost of default (DNB Working Paper 765).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from sysrisk.arrays import Floats
from sysrisk.models.buffers.capital import CapitalLink
from sysrisk.models.buffers.slopes import shortfall_slopes
from sysrisk.models.joint_defaults import joint_default_matrix
from sysrisk.models.simulation import Portfolio, Simulator

_MOST_STEPS = 200
_EXACT = 1e-9
# A simulated gauge jumps when one scenario changes. This is what it resolves on 32,768 draws.
_SIMULATED, _AT_DRAWS = 5e-5, 2**15


@dataclass(frozen=True)
class Problem:
    """Buffers are fractions, from 0 to `cap`, and their mean by liabilities is `average`."""

    portfolio: Portfolio
    link: CapitalLink
    buffers_now: Floats
    average: float
    cap: float

    def __post_init__(self) -> None:
        if not 0 <= self.average <= self.cap:
            raise ValueError("the average buffer must be from 0 to the cap")

    def at(self, buffers: Floats) -> Portfolio:
        return replace(self.portfolio, pd=self.link.pd(buffers - self.buffers_now))

    def decay(self, buffers: Floats) -> Floats:
        """The fall in each log PD per unit of buffer. Both gauges fall at about this rate."""
        change = buffers - self.buffers_now
        score = self.link.threshold(change)
        hazard = np.exp(-(score**2) / 2 - log_ndtr(score)) / np.sqrt(2 * np.pi)
        return self.link.threshold_fall(change) * hazard.clip(min=0.5)

    def spend(self, wanted: Floats, reach: Floats) -> Floats:
        """wanted - multiplier x reach within the bounds, at the multiplier that fits the budget."""
        kinks = np.sort(np.concatenate([wanted / reach, (wanted - self.cap) / reach]))[::-1]
        spent = (wanted - kinks[:, None] * reach).clip(0, self.cap) @ self.portfolio.weights
        return (wanted - np.interp(self.average, spent, kinks) * reach).clip(0, self.cap)


@dataclass(frozen=True)
class Allocation:
    """`gauge` is the logarithm of what was made equal, at `buffers`."""

    buffers: Floats
    gauge: Floats
    converged: bool
    iterations: int


def least_risk(
    problem: Problem, simulator: Simulator, level: float, start: Floats | None = None
) -> Allocation:
    """The buffers with the lowest ESS.

    ESS need not be convex where PDs exceed the level, so without a `start` it takes the better of
    the descents from equal buffers and from those of equal impact.
    """
    tolerance = _SIMULATED * max(1.0, np.sqrt(_AT_DRAWS / simulator.draws))

    def gauge(buffers: Floats) -> Floats:
        change = buffers - problem.buffers_now
        _, slopes = shortfall_slopes(simulator.sample(problem.at(buffers)), level)
        gain = slopes.clip(min=1e-9) * problem.link.threshold_fall(change) / np.sqrt(2 * np.pi)
        return np.log(gain) - problem.link.threshold(change) ** 2 / 2

    def badness(found: Allocation) -> tuple[bool, float]:
        ess, _ = shortfall_slopes(simulator.sample(problem.at(found.buffers)), level)
        return not found.converged, ess

    if start is not None:
        return _equalise(problem, gauge, start, tolerance)
    starts = (np.full_like(problem.buffers_now, problem.average), equal_impact(problem).buffers)
    return min((_equalise(problem, gauge, one, tolerance) for one in starts), key=badness)


def equal_impact(problem: Problem, start: Floats | None = None) -> Allocation:
    """The buffers at which the systemic costs of default are equal."""

    def gauge(buffers: Floats) -> Floats:
        return np.log(systemic_costs(problem.at(buffers)).clip(min=1e-300))

    equal = np.full_like(problem.buffers_now, problem.average)
    return _equalise(problem, gauge, equal if start is None else start, _EXACT)


def systemic_costs(portfolio: Portfolio) -> Floats:
    """w_i PD_i, plus the sum over the others of w_j (JPD_ij - PD_i PD_j).

    By bank, as fractions of the system's liabilities.
    """
    pd, weights = portfolio.pd, portfolio.weights
    excess = joint_default_matrix(pd, portfolio.loadings) - np.outer(pd, pd)
    np.fill_diagonal(excess, pd)
    return excess @ weights


def _equalise(
    problem: Problem, gauge: Callable[[Floats], Floats], start: Floats, tolerance: float
) -> Allocation:
    """Newton steps with one multiplier. A bank's step grows until it turns back, then shrinks.

    It has converged when a plain Newton step would move no buffer by `tolerance`.
    """
    buffers = problem.spend(start, np.ones_like(start))
    stride, last_move = np.ones_like(start), np.zeros_like(start)
    for iteration in range(1, _MOST_STEPS + 1):
        found, reach = gauge(buffers), 1 / problem.decay(buffers)
        if np.abs(problem.spend(buffers + reach * found, reach) - buffers).max() < tolerance:
            return Allocation(buffers, found, True, iteration)
        move = problem.spend(buffers + stride * reach * found, stride * reach) - buffers
        turn = np.sign(move * last_move)
        stride = (stride * np.select([turn > 0, turn < 0], [1.4, 0.5], 1.0)).clip(0.02, 20)
        buffers, last_move = (buffers + move).clip(0, problem.cap), move
    return Allocation(buffers, found, False, _MOST_STEPS)
