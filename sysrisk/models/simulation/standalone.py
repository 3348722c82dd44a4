"""Each bank's expected loss and its shortfall in its own tail, by quadrature."""

import numpy as np
from numba import njit

from sysrisk.arrays import Floats
from sysrisk.models.compiling import compiled
from sysrisk.models.simulation.kernel import INDEX_GRID
from sysrisk.models.simulation.portfolio import Portfolio

_DENSITY = np.exp(-(INDEX_GRID**2) / 2)


def standalone_losses(portfolio: Portfolio, levels: Floats) -> tuple[Floats, Floats]:
    """EL by bank, and ES by level and bank. The loss falls with the recovery index, so the worst
    outcomes are the defaults at its lowest values."""
    latent, recovery = portfolio.latent, portfolio.recovery
    thresholds = latent.thresholds(portfolio.pd)
    correlation = portfolio.share.clip(max=1) * recovery.is_linked
    mass = _DENSITY * _default_given_index(thresholds, correlation, *latent.mixture, INDEX_GRID)
    pd = portfolio.pd if latent.keep_pd else latent.cdf(thresholds)
    mass *= (pd / mass.sum(axis=1))[:, None]
    loss = recovery.loss(INDEX_GRID) * np.ones((len(pd), 1))
    el = (mass * loss).sum(axis=1)
    return el, _worst_losses(mass, loss, levels) / levels[:, None]


@njit(inline="always", fastmath=True, error_model="numpy")
def _normal_cdf(value: float) -> float:
    """Abramowitz and Stegun, formula 26.2.19: within 1.5e-7, and it compiles to vector code."""
    size = min(abs(value), 30.0)
    base = (0.0000053830 * size + 0.0000488906) * size + 0.0000380036
    base = (((base * size + 0.0032776263) * size + 0.0211410061) * size + 0.0498673470) * size + 1
    tail = 0.5 / base**16
    return tail if value < 0 else 1 - tail


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _default_given_index(
    thresholds: Floats,
    correlation: Floats,
    scales: Floats,
    offsets: Floats,
    probabilities: Floats,
    grid: Floats,
) -> Floats:
    given = np.zeros((len(thresholds), len(grid)))
    for bank in range(len(thresholds)):
        sharpness = 1 / max(np.sqrt(1 - correlation[bank] ** 2), 1e-6)
        slope, row = correlation[bank] * sharpness, given[bank]
        for node in range(len(scales)):
            barrier = (thresholds[bank] * scales[node] - offsets[node]) * sharpness
            probability = probabilities[node]
            for point in range(len(grid)):
                row[point] += probability * _normal_cdf(barrier - slope * grid[point])
    return given


@compiled(nogil=True)
def _worst_losses(mass: Floats, loss: Floats, levels: Floats) -> Floats:
    """Levels by banks: the sum of mass times loss over the first `level` of mass."""
    sums = np.zeros((len(levels), len(mass)))
    for bank in range(len(mass)):
        for m in range(len(levels)):
            total, left = 0.0, levels[m]
            for point in range(mass.shape[1]):
                if mass[bank, point] >= left:
                    total += left * loss[bank, point]
                    break
                total += mass[bank, point] * loss[bank, point]
                left -= mass[bank, point]
            sums[m, bank] = total
    return sums
