"""A bank's contribution against its size, PD and correlation: Black et al. (2013), Figure 11."""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.models.dip.premium import Premium, distress_premium
from sysrisk.models.simulation import Portfolio, Simulator, TriangularRecovery

_PDS = np.array([0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2])
_CORRELATIONS = np.arange(1, 10) / 10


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
    """Banks are alike, on one factor. Along `size` they differ in that alone; along `pd` and
    `correlation` they are equal in size and all move together."""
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
