"""Joint defaults in the Gaussian factor model: Dimitrov and van Wijnbergen (2025), Annex 3.4."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk.arrays import Floats
from sysrisk.models.compiling import compiled
from sysrisk.models.factor_rules import FINEST, factor_rule

_ANGLES, _WIDTHS = np.polynomial.legendre.leggauss(32)
_TOLERANCE = 1e-3
_BLOCK = 128
_LIMIT, _PER_UNIT = 8.0, 512
_NORMAL_CDF = ndtr(np.arange(-_LIMIT, _LIMIT + 2 / _PER_UNIT, 1 / _PER_UNIT))


def joint_default_matrix(pd: Floats, loadings: Floats) -> Floats:
    return pair_defaults(pd, loadings @ loadings.T)


def pair_defaults(pd: Floats, correlation: Floats) -> Floats:
    """The bivariate normal CDF of every pair, by Plackett's integral over the correlation."""
    x, y = ndtri(pd)[:, None], ndtri(pd)[None, :]
    arc = np.arcsin(correlation.clip(-1, 1))
    rho = np.sin(arc[..., None] * (_ANGLES + 1) / 2)
    product, squares = (2 * x * y)[..., None], (x * x + y * y)[..., None]
    integral = (np.exp((rho * product - squares) / (2 * (1 - rho * rho))) * _WIDTHS).sum(axis=2)
    joint = (np.outer(pd, pd) + integral * arc / (4 * np.pi)).clip(0, np.minimum.outer(pd, pd))
    np.fill_diagonal(joint, pd)
    return joint


@dataclass(frozen=True)
class DefaultCounts:
    """`probability[k]` is that of exactly k defaults. `vulnerability` is each bank's probability
    of default given at least two, as in the authors' Dutch slides."""

    probability: Floats
    vulnerability: Floats


def default_counts(pd: Floats, loadings: Floats) -> DefaultCounts:
    """Given the factors, banks are independent and their count follows by recursion (Andersen,
    Sidenius and Basu 2003). The rule over the factors is refined until it reproduces what is known
    exactly: each bank's PD, and the sum of its joint PDs with the others."""
    axes = np.linalg.svd(loadings * np.sqrt(pd)[:, None], full_matrices=False)[2]
    turned = loadings @ axes.T
    turned *= np.where((turned**3).sum(axis=0) < 0, -1, 1)
    turned = turned[:, : max(1, (np.abs(turned).max(axis=0) > 1e-9).sum())]
    own = np.sqrt((1 - (loadings**2).sum(axis=1)).clip(min=1e-12))
    barriers, slopes = ndtri(pd) / own, np.ascontiguousarray(turned / own[:, None])
    exact = np.array([pd, joint_default_matrix(pd, loadings).sum(axis=1) - pd])
    # A coarse rule can pass by luck where a bank's PD is nearly a step in the factors.
    for fineness in range(2 if own.min() < 0.15 else 0, FINEST + 1):
        probability, sums = np.zeros(len(pd) + 1), np.zeros((3, len(pd)))
        rule = factor_rule(turned.shape[1], fineness)
        _integrate(barriers, slopes, *rule, _NORMAL_CDF, probability, sums)
        if (np.abs(sums[:2] - exact) <= _TOLERANCE * exact + 1e-15).all():
            break
    vulnerability = sums[2] / probability[2:].sum() if len(pd) > 1 else np.zeros(1)
    return DefaultCounts(probability, vulnerability.clip(0, 1))


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _integrate(
    barriers: Floats,
    slopes: Floats,
    nodes: Floats,
    weights: Floats,
    cdf: Floats,
    probability: Floats,
    sums: Floats,
) -> None:
    """By bank, `sums` gains its PD, its joint PDs, and the chance that it fails but not alone."""
    banks = len(barriers)
    given, counts = np.empty((banks, _BLOCK)), np.empty((banks + 1, _BLOCK))
    expected = np.empty(_BLOCK)
    for start in range(0, len(weights), _BLOCK):
        mass = weights[start : start + _BLOCK]
        size = len(mass)
        for s in range(size):
            counts[0, s], expected[s] = mass[s], 0.0
        for bank in range(banks):
            pd = given[bank]
            for s in range(size):
                pd[s] = barriers[bank]
            for k in range(len(nodes)):
                slope, node = slopes[bank, k], nodes[k, start : start + size]
                for s in range(size):
                    pd[s] -= slope * node[s]
            for s in range(size):
                pd[s] = (min(max(pd[s], -_LIMIT), _LIMIT) + _LIMIT) * _PER_UNIT
            for s in range(size):
                cell = np.int32(pd[s])
                low, high = cdf[np.uint32(cell)], cdf[np.uint32(cell + 1)]
                pd[s] = low + (pd[s] - cell) * (high - low)
            for s in range(size):
                expected[s] += pd[s]
                counts[bank + 1, s] = 0.0
            for k in range(bank, -1, -1):
                fewer, more = counts[k], counts[k + 1]
                for s in range(size):
                    # The floor keeps clear of subnormal numbers, which are many times slower.
                    count = max(fewer[s], 1e-200)
                    more[s] += count * pd[s]
                    fewer[s] = count * (1 - pd[s])
        for k in range(banks + 1):
            total = 0.0
            for s in range(size):
                total += counts[k, s]
            probability[k] += total
        for bank in range(banks):
            pd, single, joint, together = given[bank], 0.0, 0.0, 0.0
            for s in range(size):
                single += mass[s] * pd[s]
                joint += mass[s] * pd[s] * (expected[s] - pd[s])
                together += pd[s] * (mass[s] - counts[0, s] / (1 - pd[s]))
            sums[0, bank] += single
            sums[1, bank] += joint
            sums[2, bank] += together
