"""The nearest call prices that allow no arbitrage. All amounts are in forward prices."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from sysrisk.arrays import Floats

_NO_MASS = 1e-6
_FINEST_QUOTE = 1e-4


@dataclass(frozen=True)
class Chain:
    """Strictly convex, falling and positive prices. The first is the share: strike 0, price 1.

    `default_bound` is the largest probability of a worthless share that they allow.
    """

    strikes: Floats
    prices: Floats
    default_bound: float

    @property
    def least_top(self) -> float:
        """The share must be able to end above this for the last call to have its price."""
        slope = (self.prices[-2] - self.prices[-1]) / (self.strikes[-1] - self.strikes[-2])
        return float(self.strikes[-1] + self.prices[-1] / slope)


def remove_arbitrage(strikes: Floats, prices: Floats, half_spreads: Floats) -> tuple[Chain, Floats]:
    """The chain, and how far each price moved, by least squares in units of its spread.

    Prices allow no arbitrage exactly if some distribution on 0, the strikes and one far point
    gives them. A strike that gets no mass lies on the line between its neighbours and is dropped.
    """
    points = np.array([0.0, *strikes, 10 * max(strikes[-1], 1.0)])
    payoffs = (points - strikes[:, None]).clip(min=0)
    weights = 1 / half_spreads.clip(min=_FINEST_QUOTE)
    exact = 1e5 * weights.max()
    design = np.vstack([exact * np.ones_like(points), exact * points, weights[:, None] * payoffs])
    mass, _ = nnls(design, np.array([exact, exact, *(weights * prices)]), maxiter=100 * len(points))
    cleaned = payoffs @ mass
    kept = (mass[1:-1] > _NO_MASS) & (cleaned > _NO_MASS)
    bound = float(mass[0]) if mass[0] > _NO_MASS else 0.0
    chain = Chain(np.append(0.0, strikes[kept]), np.append(1.0, cleaned[kept]), bound)
    return chain, cleaned - prices
