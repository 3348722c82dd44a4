"""The density nearest to a uniform prior that prices a chain, and its best barrier.

In terms of assets less the barrier, its log is level below 0 and linear between strikes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc

from sysrisk.arrays import Floats
from sysrisk.models.ipod.cleaning import Chain

_ORDERS = np.array([[1.0], [2.0], [3.0]])


class NoDensityError(ArithmeticError):
    """Its message is the reason, in words for the user."""


@dataclass(frozen=True)
class Density:
    """`logs` is the log density at the chain's strikes and at `top`, the highest share price."""

    barrier: float
    top: float
    logs: Floats

    @property
    def pd(self) -> float:
        return float(self.barrier * np.exp(self.logs[0]))


def best_density(chain: Chain, ceiling: float) -> Density:
    """Equation 40. Raising the barrier trades room at the top for room in default, so by the
    envelope theorem the cross-entropy is least where the density is the same at both ends."""
    assets = max(ceiling, 2 * chain.least_top)
    room = assets - chain.least_top

    def tilt(barrier: float) -> float:
        logs = density(chain, barrier, assets - barrier).logs
        return float(logs[0] - logs[-1])

    low, high = 1e-3 * room, 0.999 * room
    if not tilt(low) > 0 > tilt(high):
        raise NoDensityError("the cross-entropy has no minimum at a barrier above zero")
    barrier = brentq(tilt, low, high, xtol=1e-6)
    return density(chain, barrier, assets - barrier)


def density(chain: Chain, barrier: float, top: float) -> Density:
    """Newton's method on the convex dual of equation 39, with butterflies as the constraints."""
    widths = np.diff(chain.strikes, append=top)
    butterflies = np.diff(np.diff(chain.prices, append=0.0) / widths, prepend=-1.0, append=0.0)
    logs = np.log(butterflies / (np.append(2 * barrier, widths) + np.append(widths, 0.0)) * 2)
    masses, curvature = _integrals(logs, widths, barrier)
    for _ in range(200):
        miss = masses - butterflies
        if np.abs(miss / butterflies).max() < 1e-7:
            return Density(barrier, top, logs)
        step = np.linalg.solve(curvature, miss)
        dual = masses.sum() - logs @ butterflies
        for _ in range(60):
            with np.errstate(over="ignore", invalid="ignore"):
                masses, curvature = _integrals(logs - step, widths, barrier)
            if masses.sum() - (logs - step) @ butterflies <= dual + 1e-13:
                break
            step /= 2
        logs = logs - step
    raise NoDensityError("no density was found that gives the cleaned prices")


def _integrals(logs: Floats, widths: Floats, barrier: float) -> tuple[Floats, Floats]:
    """Of each butterfly's payoff, and of each product of two, against the density."""
    rises = np.diff(logs) > 0
    drop = np.abs(np.diff(logs)).clip(min=1e-12)
    height = widths * np.exp(np.maximum(logs[:-1], logs[1:]))
    whole, first, second = height * gammainc(_ORDERS, drop) * [[1], [1], [2]] / drop**_ORDERS
    shared = first - second
    default = barrier * np.exp(logs[0])
    left, right = np.where(rises, first, whole - first), np.where(rises, whole - first, first)
    masses = np.append(left, 0.0) + np.append(default, right)
    own = masses - np.append(shared, 0.0) - np.append(0.0, shared)
    return masses, np.diag(own) + np.diag(shared, 1) + np.diag(shared, -1)
