"""Each bank's expected loss and its shortfall in its own tail, by quadrature."""

from functools import lru_cache

import numpy as np
from numba import njit
from scipy.special import ndtr

from sysrisk.arrays import Floats
from sysrisk.models.compiling import compiled
from sysrisk.models.simulation.kernel import INDEX_GRID, unsqueezed
from sysrisk.models.simulation.latent import Latent
from sysrisk.models.simulation.portfolio import Portfolio
from sysrisk.models.simulation.sample import loss_curves

_DENSITY = np.exp(-(INDEX_GRID**2) / 2)


def standalone_losses(portfolio: Portfolio, levels: Floats) -> tuple[Floats, Floats]:
    """EL by bank, and ES by level and bank. The loss falls with the recovery index, so the worst
    outcomes are the defaults at its lowest values."""
    latent, recovery = portfolio.latent, portfolio.recovery
    thresholds = latent.thresholds(portfolio.pd)
    correlation = portfolio.share.clip(max=1) * recovery.is_linked
    is_fat = not portfolio.recovery_law.is_gaussian
    mass = _default_at_index(thresholds, correlation, *latent.mixture[:2], *_cells(latent, is_fat))
    if not is_fat:
        mass *= _DENSITY
    pd = portfolio.pd if latent.keep_pd else latent.cdf(thresholds)
    mass *= (pd / mass.sum(axis=1))[:, None]
    loss = loss_curves(portfolio)
    el = (mass * loss).sum(axis=1)
    return el, _worst_losses(mass, loss, levels) / levels[:, None]


@lru_cache(maxsize=4)
def _cells(latent: Latent, is_fat: bool) -> tuple[Floats, Floats]:
    """By node of the mixture and place on the grid: the index's Gaussian part, and a weight."""
    scales, offsets, probabilities = (values[:, None] for values in latent.mixture)
    if not is_fat:
        return INDEX_GRID * np.ones_like(scales), probabilities * np.ones_like(INDEX_GRID)
    edges = unsqueezed((INDEX_GRID[1:] + INDEX_GRID[:-1]) / 2) * scales - offsets
    masses = probabilities * np.diff(ndtr(edges), prepend=0, append=1)
    return unsqueezed(INDEX_GRID) * scales - offsets, masses


@njit(inline="always", fastmath=True, error_model="numpy")
def _normal_cdf(value: float) -> float:
    """Abramowitz and Stegun, formula 26.2.19: within 1.5e-7, and it compiles to vector code."""
    size = min(abs(value), 30.0)
    base = (0.0000053830 * size + 0.0000488906) * size + 0.0000380036
    base = (((base * size + 0.0032776263) * size + 0.0211410061) * size + 0.0498673470) * size + 1
    tail = 0.5 / base**16
    return tail if value < 0 else 1 - tail


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _default_at_index(
    thresholds: Floats,
    correlation: Floats,
    scales: Floats,
    offsets: Floats,
    places: Floats,
    weights: Floats,
) -> Floats:
    given = np.zeros((len(thresholds), places.shape[1]))
    for node in range(len(scales)):
        place, weight = places[node], weights[node]
        for bank in range(len(thresholds)):
            sharpness = 1 / max(np.sqrt(1 - correlation[bank] ** 2), 1e-6)
            slope, row = correlation[bank] * sharpness, given[bank]
            barrier = (thresholds[bank] * scales[node] - offsets[node]) * sharpness
            for point in range(len(row)):
                row[point] += weight[point] * _normal_cdf(barrier - slope * place[point])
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
