"""The least and the most probability of default that bids and asks allow, by linear programming.

All amounts are in forward prices, and every quote is that of a call.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from sysrisk.arrays import Flags, Floats
from sysrisk.models.ipod.lognormal import least_pd

_ROUNDING = 1e-6
_FAR = 1e3


@dataclass(frozen=True)
class DefaultRange:
    """`conflicts` counts the quotes that were left out because the others contradict them."""

    low: float
    high: float
    conflicts: int


def default_range(strikes: Floats, bids: Floats, asks: Floats, floor: float) -> DefaultRange:
    """Over all distributions with a mean of 1 that price each call within its quote.

    No price tells a worthless share from a nearly worthless one, so `low` needs an assumption.
    It holds under either of two: a survivor's share is lognormal, or it ends at or above `floor`
    or the lowest strike. `high` needs none. Payoffs are linear between strikes, so mass is needed
    only there.
    """
    points = np.unique([0.0, min(floor, strikes.min()), *strikes, _FAR * max(strikes.max(), 1.0)])
    # The unknowns are mass x max(point, 1), or the far point's would be lost in rounding.
    scale = points.clip(min=1)
    payoffs = (points - strikes[:, None]).clip(min=0) / scale
    totals = np.array([1 / scale, points / scale])
    sides, limits = np.vstack([payoffs, -payoffs]), np.append(asks, -bids) + _ROUNDING

    kept = _consistent(sides, limits, totals)
    rows, default = np.tile(kept, 2), np.eye(len(points))[0]
    low, high = (
        float(_solve(sign * default, sides[rows], limits[rows] + _ROUNDING, totals)[0].clip(0, 1))
        for sign in (1, -1)
    )
    low = least_pd(strikes[kept], bids[kept], asks[kept], low) if kept.any() else 0.0
    return DefaultRange(low, high, int((~kept).sum()))


def _consistent(sides: Floats, limits: Floats, totals: Floats) -> Flags:
    """Leaves out the quote that is furthest from the others, until they allow no arbitrage.

    Moving it just far enough would leave it binding, and the range too narrow.
    """
    quotes, points = len(sides) // 2, sides.shape[1]
    with_moves = np.hstack([sides, -np.tile(np.eye(quotes), (2, 1))])
    padded, kept = np.pad(totals, ((0, 0), (0, quotes))), np.ones(quotes, dtype=bool)
    while True:
        moves = (
            kept * _solve(np.append(np.zeros(points), kept), with_moves, limits, padded)[points:]
        )
        if moves.max() < _ROUNDING / 10:
            return kept
        kept[moves.argmax()] = False


def _solve(cost: Floats, sides: Floats, limits: Floats, totals: Floats) -> Floats:
    found = linprog(cost, sides, limits, totals, np.ones(2))
    if not found.success:
        raise ArithmeticError(f"no range of PDs was found: {found.message}")
    return np.asarray(found.x)
