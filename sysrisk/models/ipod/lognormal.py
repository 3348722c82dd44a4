"""How much default a chain needs if a surviving share is lognormal (Merton, 1976).

In a crisis, volatility alone can take a share far below the lowest strike. All amounts are in
forward prices.
"""

import numpy as np
from scipy.special import ndtr

from sysrisk.arrays import Floats

_STEPS = 1000
_MOST_VOLATILITY = 20.0


def least_pd(strikes: Floats, bids: Floats, asks: Floats, most: float) -> float:
    """The least PD, up to `most`, at which the calls of lower strikes are worth their bids.

    The volatility is the highest that the call nearest the money allows at that PD.
    """
    nearest = np.abs(np.log(strikes)).argmin()
    pds = np.linspace(0, most, _STEPS + 1)[:, None]
    volatility, step = np.zeros_like(pds), _MOST_VOLATILITY
    for _ in range(30):
        step /= 2
        volatility += step * (_calls(pds, volatility + step, strikes[nearest]) <= asks[nearest])
    lower = strikes < strikes[nearest]
    suffices = (_calls(pds, volatility + step, strikes[lower]) >= bids[lower]).all(axis=1)
    return float(pds[max(suffices.argmax() - 1, 0), 0]) if suffices.any() else most


def _calls(pd: Floats, volatility: Floats, strikes: Floats) -> Floats:
    owed = (strikes * (1 - pd)).clip(min=1e-300)
    upper = volatility / 2 - np.log(owed) / volatility
    return ndtr(upper) - owed * ndtr(upper - volatility)
