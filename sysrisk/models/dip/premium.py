"""Prices distress insurance: Black et al. (2013), equations 6 and 7, Appendix A and Figure 11.

Recoveries are triangular and independent of defaults. The triangle is symmetric also above 50%,
where the mean of the paper's is not the recovery that priced the spread. One is drawn per default,
not 100, and its noise is in the standard error.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk.arrays import Floats
from sysrisk.models.dip.inputs import quarterly_pd
from sysrisk.models.simulation import Portfolio, Simulator, TriangularRecovery
from sysrisk.models.simulation.conditional import Edges, tail_sums
from sysrisk.models.simulation.kernel import TICKS_PER_UNIT
from sysrisk.models.simulation.sample import standard_error

_QUARTERS = 4
# The simulator keeps a set of scenarios for each shift and number of factors, so both are coarse.
_SHIFTS = np.array([1.5, 2.0, 2.5, 3.0])
_FACTORS_AT_A_TIME = 4
# Stopping short of distress is safer than passing it, where a few heavy scenarios set the error.
_REACH = 0.8
_DEPTHS = np.linspace(-2, 7, 37)
_PDS = np.array([0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2])
_CORRELATIONS = np.arange(1, 10) / 10


@dataclass(frozen=True)
class Premium:
    """Holds premiums a year, per unit of the portfolio's liabilities. `_se` is a standard error.

    `distress_probability` is for one quarter.
    """

    rate: float
    rate_se: float
    distress_probability: float
    contribution: Floats
    contribution_se: Floats
    groups: tuple[str, ...]
    group_contribution: Floats
    group_contribution_se: Floats


def distress_premium(simulator: Simulator, portfolio: Portfolio, threshold: float = 0.1) -> Premium:
    """Returns four times E[L 1(L >= threshold)] over a quarter. The portfolio's PDs are for a year.

    L and `threshold` are fractions of the portfolio's liabilities.
    """
    banks, factors = portfolio.loadings.shape
    quarter = replace(
        portfolio,
        pd=quarterly_pd(portfolio.pd),
        loadings=np.hstack([portfolio.loadings, np.zeros((banks, -factors % _FACTORS_AT_A_TIME))]),
    )
    sample = simulator.sample(quarter, _shift(quarter, threshold))
    # Single precision must not take a loss of exactly the threshold below it.
    edge = np.full(1, threshold * (1 - 1e-6) * TICKS_PER_UNIT, dtype=np.float32)
    outcomes = sample.outcomes(sample.losses(np.zeros(banks, dtype=np.int64), portfolio.weights))
    within, chance, *_ = tail_sums(outcomes, Edges(edge, edge, 0 * edge, edge, edge))
    parts = _QUARTERS * within[:, 0] * portfolio.weights
    groups = tuple(sorted(set(portfolio.groups)))
    in_group = [[own == group for own in portfolio.groups] for group in groups]
    group_parts = parts @ np.reshape(in_group, (len(groups), banks)).T
    return Premium(
        rate=float(parts.sum(axis=1).mean()),
        rate_se=float(standard_error(parts.sum(axis=1))),
        distress_probability=float(chance.mean()),
        contribution=parts.mean(axis=0),
        contribution_se=standard_error(parts),
        groups=groups,
        group_contribution=group_parts.mean(axis=0),
        group_contribution_se=standard_error(group_parts),
    )


def _shift(portfolio: Portfolio, threshold: float) -> float:
    """Returns about how deep the system's factor is in distress. It sets only the precision."""
    direction = portfolio.loadings.T @ (portfolio.weights * np.sqrt(portfolio.pd))
    exposure = portfolio.loadings @ direction / max(float(np.linalg.norm(direction)), 1e-300)
    distance = ndtri(portfolio.pd) + np.outer(_DEPTHS, exposure)
    failing = ndtr(distance / np.sqrt((1 - exposure**2).clip(min=1e-6))) @ portfolio.weights
    payout = np.exp(-(_DEPTHS**2) / 2) * failing * np.minimum(1, failing / threshold)
    depth = _DEPTHS @ payout / max(payout.sum(), 1e-300)
    return float(_SHIFTS[np.abs(_SHIFTS - _REACH * depth).argmin()])


@dataclass(frozen=True)
class Curve:
    """`contribution` is yearly, per unit of the system's liabilities."""

    value: Floats
    contribution: Floats
    contribution_se: Floats


def contribution_curves(
    simulator: Simulator,
    weights: Floats,
    pd: float,
    correlation: float,
    recovery: float,
    *,
    threshold: float = 0.1,
) -> dict[str, Curve]:
    """Returns a bank's contribution along three curves, where banks are alike and on one factor.
    Along `size` they differ in that alone; along `pd` and `correlation` they are equal in size and
    all move together."""
    count, sizes = len(weights), np.sort(weights)
    equal = np.full(count, 1 / count)

    def premium(weights: Floats, pd: float, correlation: float) -> Premium:
        system = Portfolio(
            banks=tuple(map(str, range(count))),
            weights=weights,
            pd=np.full(count, pd),
            loadings=np.full((count, 1), np.sqrt(np.clip(correlation, 0, 1))),
            recovery=TriangularRecovery(recovery),
        )
        return distress_premium(simulator, system, threshold)

    def shared(values: Floats, premiums: list[Premium]) -> Curve:
        return Curve(values, *np.array([(one.rate, one.rate_se) for one in premiums]).T / count)

    by_size = premium(sizes, pd, correlation)
    return {
        "size": Curve(sizes, by_size.contribution, by_size.contribution_se),
        "pd": shared(_PDS, [premium(equal, own, correlation) for own in _PDS]),
        "correlation": shared(_CORRELATIONS, [premium(equal, pd, own) for own in _CORRELATIONS]),
    }
