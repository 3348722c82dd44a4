"""The option-implied probability of default of Capuano (2008).

Equations 30 to 40 of the survey by Di Cesare and Rogantini Picco (2018).
"""

from dataclasses import dataclass, replace

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.models.ipod.bounds import DefaultRange, default_range
from sysrisk.models.ipod.cleaning import Chain, remove_arbitrage
from sysrisk.models.ipod.density import Density, NoDensityError, best_density, density
from sysrisk.models.ipod.lognormal import least_pd

__all__ = ["DefaultRange", "ImpliedDefault", "default_range", "implied_default"]

_LEAST_SHARE_OF_BOUND = 0.8


@dataclass(frozen=True)
class ImpliedDefault:
    """Either `pd` and `barrier`, or the `reason` why the chain does not identify them."""

    repaired: int = 0
    bound: float | None = None
    pd: float | None = None
    barrier: float | None = None
    reason: str | None = None


def implied_default(
    strikes: Floats,
    prices: Floats,
    half_spreads: Floats,
    spot: float,
    discount: float,
    ceiling: float = 5.0,
) -> ImpliedDefault:
    """`strikes` rise. `spot` is net of dividends to expiry; `ceiling` is in forward prices.

    The arrays are by call. They share the currency of `spot`, and `discount` is the price today of
    1 at expiry. The PD is a fraction, up to expiry.
    """
    if len(strikes) < 2:
        return ImpliedDefault(reason="fewer than two calls have a price")
    forward = spot / discount
    strikes, doubt = strikes / forward, half_spreads / spot
    chain, moved = remove_arbitrage(strikes, prices / spot, doubt)
    result = ImpliedDefault(repaired=int((np.abs(moved) > 1e-5).sum()), bound=chain.default_bound)
    if strikes[0] >= 1:
        return replace(result, reason="no call is in the money, so none prices a deep fall")
    if chain.default_bound == 0:
        why = "the deepest calls cost no more than their intrinsic value: no default premium"
        return replace(result, bound=None, reason=why)
    if len(chain.strikes) < 3:
        return replace(result, reason="fewer than two calls are left once arbitrage is removed")
    try:
        found = best_density(chain, ceiling)
        reason = _doubt(chain, found, float((doubt / strikes)[strikes < 1].min()))
    except NoDensityError as error:
        reason = str(error)
    if reason:
        return replace(result, reason=reason)
    return replace(result, pd=found.pd, barrier=found.barrier * forward)


def _doubt(chain: Chain, found: Density, resolution: float) -> str | None:
    """A PD adds PD x strike to a call's forward price, which quotes must be fine enough to show."""
    if found.pd < resolution:
        return "the default premium is smaller than the bid-ask spreads"
    if density(chain, found.barrier / 4, found.top).pd < found.pd / 2:
        return "the prior sets the PD, not the prices: it halves at a quarter of the barrier"
    # Without this, a volatile share that cannot default would be given a PD of several percent.
    if found.pd < _LEAST_SHARE_OF_BOUND * chain.default_bound:
        return "the strikes do not reach low enough to tell a default from a deep fall"
    strikes, prices = chain.strikes[1:], chain.prices[1:]
    if least_pd(strikes, prices, prices, found.pd) < _LEAST_SHARE_OF_BOUND * found.pd:
        return "the share is so volatile that a deep fall explains the prices as well as default"
    return None
