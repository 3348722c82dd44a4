"""Allocates capital buffers, after Dimitrov and van Wijnbergen's DNB Working Paper 765.

A budget is spent so that a gauge is equal at every bank off its bounds. For least risk the gauge is
the fall in ESS per unit of the budget; for equal impact it is the systemic cost of default.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from sysrisk.arrays import Flags, Floats, Singles
from sysrisk.models.compiling import compiled
from sysrisk.models.joint_defaults import joint_default_matrix
from sysrisk.models.normal import exp2
from sysrisk.models.simulation import Portfolio, Simulator
from sysrisk.models.simulation.kernel import TICKS_PER_UNIT, Model
from sysrisk.models.simulation.quantiles import find_tails
from sysrisk.models.simulation.sample import Sample

_FURTHEST = 8.0  # standard deviations: beyond them a PD would round to 0 or 1
_MOST_STEPS = 200
_EXACT = 1e-9
_CRUMBS = 0.04  # of a step: spending them would flip the smallest bank's buffer from week to week
# A simulated gauge jumps when one scenario changes. This is what it resolves on 32,768 draws.
_SIMULATED, _AT_DRAWS = 5e-5, 2**15
_single = np.float32
_HALF_LOG2_E = _single(0.5 / np.log(2))


@dataclass(frozen=True)
class CapitalLink:
    """PD(k) = N((ln(1 - v k) - r + s^2 / 2) / s), as in the code of DNB Working Paper 765.

    k is the CET1 ratio, v the risk-weighted share of assets, r the risk-free rate and s the
    volatility of assets. Methods take the change in k, as a fraction.
    """

    ratio: Floats
    risk_weight: Floats
    rate: Floats
    volatility: Floats

    @classmethod
    def implied(cls, pd: Floats, ratio: Floats, risk_weight: Floats, rate: Floats) -> "CapitalLink":
        """Returns the link that gives `pd` today; NaN where a negative rate eats the capital."""
        cushion, score = rate - np.log1p(-risk_weight * ratio), ndtri(pd)
        volatility = score + np.sqrt(score**2 + 2 * np.where(cushion > 0, cushion, np.nan))
        return cls(ratio, risk_weight, rate, volatility)

    def threshold(self, change: Floats) -> Floats:
        drift = self.volatility**2 / 2 - self.rate
        score = (np.log(self._debt(change)) + drift) / self.volatility
        return score.clip(-_FURTHEST, _FURTHEST)

    def threshold_fall(self, change: Floats) -> Floats:
        """Returns by how much a unit of capital lowers the threshold."""
        return self.risk_weight / (self.volatility * self._debt(change))

    def pd(self, change: Floats) -> Floats:
        return ndtr(self.threshold(change))

    def change_to(self, pd: Floats) -> Floats:
        """Returns the change in k that gives `pd`."""
        log_debt = ndtri(pd) * self.volatility - self.volatility**2 / 2 + self.rate
        return -np.expm1(log_debt) / self.risk_weight - self.ratio

    def _debt(self, change: Floats) -> Floats:
        return (1 - self.risk_weight * (self.ratio + change)).clip(min=1e-12)


@dataclass(frozen=True)
class Problem:
    """Buffers are fractions, from `low` to `high` by bank. `average` is their mean by size."""

    portfolio: Portfolio
    link: CapitalLink
    buffers_now: Floats
    average: float
    low: Floats
    high: Floats

    def __post_init__(self) -> None:
        weights = self.portfolio.weights
        if not weights @ self.low - _EXACT <= self.average <= weights @ self.high + _EXACT:
            raise ValueError("the average buffer must be within the limits")

    def of(self, portfolio: Portfolio) -> "Problem":
        """Returns the same problem for other PDs at today's capital, or other correlations."""
        link = CapitalLink.implied(
            portfolio.pd, self.link.ratio, self.link.risk_weight, self.link.rate
        )
        return replace(self, portfolio=portfolio, link=link)

    def allows(self, buffers: Floats) -> bool:
        is_within = np.abs(buffers.clip(self.low, self.high) - buffers).max() < _EXACT
        return bool(is_within and self.portfolio.weights @ buffers < self.average + _EXACT)

    def at(self, buffers: Floats) -> Portfolio:
        return replace(self.portfolio, pd=self.link.pd(buffers - self.buffers_now))

    def decay(self, buffers: Floats) -> Floats:
        """Returns the fall in each log PD per unit of buffer, about the rate of both gauges."""
        change = buffers - self.buffers_now
        score = self.link.threshold(change)
        hazard = np.exp(-(score**2) / 2 - log_ndtr(score)) / np.sqrt(2 * np.pi)
        return self.link.threshold_fall(change) * hazard.clip(min=0.5)

    def spend(self, wanted: Floats, reach: Floats) -> Floats:
        """Returns wanted - multiplier x reach within the bounds, so that it fits the budget."""
        low, high = self.low, self.high
        kinks = np.sort(np.concatenate([(wanted - low) / reach, (wanted - high) / reach]))[::-1]
        spent = (wanted - kinks[:, None] * reach).clip(low, high) @ self.portfolio.weights
        return (wanted - np.interp(self.average, spent, kinks) * reach).clip(low, high)


@dataclass(frozen=True)
class Allocation:
    """`gauge` is the logarithm of what was made equal, at `buffers`."""

    buffers: Floats
    gauge: Floats
    converged: bool
    iterations: int


def typical_pds(pds: Floats) -> Floats:
    """Returns each bank's PD at its mean normal quantile. `pds` is weeks by banks, NaN if absent.

    The quantiles are fitted by a term for the bank and one for the week, so a bank that was there
    only in a crisis, or only after it, is not taken to be riskier or safer than its peers.
    """
    scores = ndtri(pds)
    is_known = np.isfinite(scores)
    shares = is_known / is_known.sum(axis=0)
    means = np.nanmean(scores, axis=0)
    normal = np.diag(is_known.sum(axis=1)) - shares @ is_known.T
    of_weeks = np.linalg.lstsq(normal, np.nansum(scores - means, axis=1), rcond=1e-9)[0]
    return ndtr(means - of_weeks @ shares + of_weeks.mean())


def least_risk(
    problem: Problem, simulator: Simulator, level: float, start: Floats | None = None
) -> Allocation:
    """Returns the buffers with the lowest ESS.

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
    """Returns the buffers at which the systemic costs of default are equal."""

    def gauge(buffers: Floats) -> Floats:
        return np.log(systemic_costs(problem.at(buffers)).clip(min=1e-300))

    equal = np.full_like(problem.buffers_now, problem.average)
    return _equalise(problem, gauge, equal if start is None else start, _EXACT)


def systemic_costs(portfolio: Portfolio) -> Floats:
    """Returns w_i PD_i, plus the sum over the others of w_j (JPD_ij - PD_i PD_j).

    By bank, as fractions of the system's liabilities.
    """
    pd, weights = portfolio.pd, portfolio.weights
    excess = joint_default_matrix(pd, portfolio.loadings) - np.outer(pd, pd)
    np.fill_diagonal(excess, pd)
    return excess @ weights


def _equalise(
    problem: Problem, gauge: Callable[[Floats], Floats], start: Floats, tolerance: float
) -> Allocation:
    """Takes Newton steps with one multiplier. A bank's grows until it turns, then shrinks.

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
        buffers, last_move = (buffers + move).clip(problem.low, problem.high), move
    return Allocation(buffers, found, False, _MOST_STEPS)


def shortfall_slopes(sample: Sample, level: float) -> tuple[float, Floats]:
    """Returns ESS, and its slope in each PD per unit of that bank's weight.

    ESS is VaR + E(L - VaR)+ / level, and flat in the VaR (Rockafellar and Uryasev 2002). A higher
    PD adds the defaults at the bank's threshold, so the slope is the mean there of what its loss
    adds to (L - VaR)+, over the level. Each scenario counts by how likely it makes the bank's
    assets stand at the threshold, which is smooth where differences of simulated defaults are not.
    """
    system = sample.portfolio
    if not (system.latent.is_gaussian and system.recovery.is_linked):
        raise ValueError("the slopes are those of the main model")
    losses = sample.losses(np.zeros(len(system.banks), dtype=np.int64), system.weights)
    tails = find_tails(losses, sample.probability, np.array([level]))
    excess = ((losses[0] - tails.cutoff[0, 0]) / TICKS_PER_UNIT).astype(np.float32)
    weights = system.weights.clip(min=1e-12).astype(np.float32)
    added = _added_at_threshold(sample.model, sample.loss, sample.probability, weights, excess)
    return float(tails.shortfalls.mean()), added / level


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _added_at_threshold(
    model: Model, losses: Singles, probability: Singles, weights: Singles, excess: Singles
) -> Floats:
    """`excess` is the system's loss less the VaR."""
    count, added = len(excess), np.zeros(len(weights))
    distance = np.empty(count, np.float32)
    for bank in range(len(weights)):
        for s in range(count):
            distance[s] = model.thresholds[bank]
        for k in range(len(model.factors)):
            factor, loading = model.factors[k], model.loadings[bank, k]
            for s in range(count):
                distance[s] -= loading * factor[s]
        width = max(model.own_volatility[bank], _single(0.02))
        steepness = _HALF_LOG2_E / (width * width)
        loss, per_weight = losses[bank], _single(1) / weights[bank]
        total, gain = _single(1e-30), _single(0)
        for s in range(count):
            mass = probability[s] * exp2(max(-steepness * distance[s] * distance[s], _single(-60)))
            others = excess[s] * per_weight - max(loss[s], _single(0))
            total += mass
            gain += mass * max(abs(loss[s]) + min(others, _single(0)), _single(0))
        added[bank] = gain / total
    return added


def in_steps(problem: Problem, buffers: Floats, step: float) -> Floats:
    """Returns multiples of `step`, or today's buffers. The limits must be such values themselves.

    All are rounded down, and then up in the order of their remainders, skipping any that the
    budget cannot pay. What is left undoes cuts, a step at a time for all, as they buy nothing.
    """
    now, weights = problem.buffers_now, problem.portfolio.weights

    def above(values: Floats) -> Floats:
        multiple = step * (np.floor(values / step + 1e-6) + 1)
        return np.where(values < now - _EXACT, np.minimum(multiple, now), multiple)

    found = step * np.floor(buffers / step + 1e-6)
    found = np.where(buffers > now - _EXACT, np.maximum(found, now), found)
    order = np.argsort((found - buffers) / (above(found) - found), kind="stable")

    def raise_by_a_step(is_due: Flags) -> bool:
        before, raised = found.copy(), above(found)
        for bank in order[is_due[order]]:
            if weights[bank] * (raised - found)[bank] <= problem.average - weights @ found + 1e-13:
                found[bank] = raised[bank]
        return bool((found > before).any())

    raise_by_a_step(found < buffers - _EXACT)
    while problem.average - weights @ found > _CRUMBS * step:
        if not raise_by_a_step(found < now - _EXACT):
            break
    return found.round(12)
