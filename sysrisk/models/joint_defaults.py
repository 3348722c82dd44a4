"""Computes joint defaults in the factor model: Dimitrov and van Wijnbergen (2025), Annex 3.4.

With more than three factors, Sobol points replace the lattice, and a probability of 1e-5 can be 2%
off.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sysrisk.arrays import Floats, Singles
from sysrisk.models.compiling import compiled
from sysrisk.models.factor_rules import FINEST, factor_rule
from sysrisk.models.normal import normal_cdf

_ANGLES, _WIDTHS = np.polynomial.legendre.leggauss(32)
_TOLERANCE = 1e-3
_BLOCK = 64
_AT_ONCE = 4  # two pairs of banks join the count in one pass over it


def joint_default_matrix(pd: Floats, loadings: Floats) -> Floats:
    """Returns banks by banks, from a `pd` by bank and `loadings` of banks by factors."""
    return pair_defaults(pd, loadings @ loadings.T)


def pair_defaults(pd: Floats, correlation: Floats) -> Floats:
    """Returns the bivariate normal CDF of every pair, by Plackett's integral over the correlation.

    `pd` is a fraction by bank. The result is banks by banks, with `pd` on its diagonal.
    """
    one, other = np.tril_indices(len(pd), -1)
    x, y, arc = ndtri(pd)[one], ndtri(pd)[other], np.arcsin(correlation[one, other].clip(-1, 1))
    rho = np.sin(arc[:, None] * (_ANGLES + 1) / 2)
    product, squares = (2 * x * y)[:, None], (x * x + y * y)[:, None]
    integral = (np.exp((rho * product - squares) / (2 * (1 - rho * rho))) * _WIDTHS).sum(axis=1)
    both, joint = pd[one] * pd[other] + integral * arc / (4 * np.pi), np.diag(pd)
    joint[one, other] = joint[other, one] = both.clip(0, np.minimum(pd[one], pd[other]))
    return joint


@dataclass(frozen=True)
class DefaultCounts:
    """`probability[k]` is that of exactly k defaults. `vulnerability` is each bank's probability
    of default given at least two, as in the authors' Dutch slides. `joint` is the
    `joint_default_matrix`."""

    probability: Floats
    vulnerability: Floats
    joint: Floats


def default_counts(pd: Floats, loadings: Floats) -> DefaultCounts:
    """Returns the distribution of the number of defaults. Given the factors, banks are independent
    and their count follows by recursion (Andersen, Sidenius and Basu 2003). The rule over the
    factors is refined until it reproduces what is known exactly: each bank's PD, and the sum of its
    joint PDs with the others.

    `pd` is a fraction by bank, and `loadings` are banks by factors.
    """
    axes = np.linalg.svd(loadings * np.sqrt(pd)[:, None], full_matrices=False)[2]
    turned = loadings @ axes.T
    turned *= np.where((turned**3).sum(axis=0) < 0, -1, 1)
    turned = turned[:, : max(1, (np.abs(turned).max(axis=0) > 1e-9).sum())]
    own = np.sqrt((1 - (loadings**2).sum(axis=1)).clip(min=1e-12))
    barriers, slopes = ndtri(pd) / own, np.ascontiguousarray(turned / own[:, None])
    joint = joint_default_matrix(pd, loadings)
    exact = np.array([pd, joint.sum(axis=1) - pd])
    # A coarse rule can pass by luck where a bank's PD is nearly a step in the factors.
    for fineness in range(2 if own.min() < 0.15 else 0, FINEST + 1):
        rule = factor_rule(turned.shape[1], fineness)
        probability, sums = np.zeros(len(pd) + 1), np.zeros((3, len(pd)))
        _integrate(barriers, slopes, *rule, probability, sums)
        if (np.abs(sums[:2] - exact) <= _TOLERANCE * exact + 1e-15).all():
            break
    vulnerability = sums[2] / probability[2:].sum() if len(pd) > 1 else np.zeros(1)
    return DefaultCounts(probability, vulnerability.clip(0, 1), joint)


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _integrate(
    barriers: Floats,
    slopes: Floats,
    nodes: Singles,
    weights: Floats,
    probability: Floats,
    sums: Floats,
) -> None:
    """By bank, `sums` gains its PD, its joint PDs, and the chance that it fails but not alone."""
    banks, padded = len(barriers), -(-len(barriers) // _AT_ONCE) * _AT_ONCE
    # Row k + _AT_ONCE of `counts` is for k defaults. The rows before it stay zero.
    given, counts = np.zeros(padded * _BLOCK), np.zeros((padded + _AT_ONCE + 1) * _BLOCK)
    totals, by_bank = np.zeros(len(counts)), np.zeros(banks * 3 * _BLOCK)
    mass, expected, distance = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK, np.float32)
    places, joining = np.zeros((len(nodes), _BLOCK), np.float32), np.empty(5 * _BLOCK)
    none = counts[_AT_ONCE * _BLOCK :]
    for start in range(0, len(weights), _BLOCK):
        for place in range(len(none)):
            none[place] = 0.0
        for s in range(_BLOCK):
            node = min(start + s, len(weights) - 1)
            none[s] = mass[s] = weights[node] * (node == start + s)
            expected[s] = 0.0
            for k in range(len(nodes)):
                places[k, s] = nodes[k, node]
        for bank in range(banks):
            pd = given[bank * _BLOCK :]
            for s in range(_BLOCK):
                distance[s] = barriers[bank]
            for k in range(len(nodes)):
                slope = np.float32(slopes[bank, k])
                for s in range(_BLOCK):
                    distance[s] -= slope * places[k, s]
            for s in range(_BLOCK):
                tail = np.float64(normal_cdf(-abs(distance[s])))
                pd[s] = tail if distance[s] < 0 else 1 - tail
                expected[s] += pd[s]
        for first in range(0, padded, _AT_ONCE):
            pd = given[first * _BLOCK :]
            for s in range(_BLOCK):
                a0, a1, a2 = _count_of_two(pd[s], pd[_BLOCK + s])
                b0, b1, b2 = _count_of_two(pd[2 * _BLOCK + s], pd[3 * _BLOCK + s])
                joining[s], joining[_BLOCK + s] = a0 * b0, a0 * b1 + a1 * b0
                joining[2 * _BLOCK + s] = a0 * b2 + a1 * b1 + a2 * b0
                joining[3 * _BLOCK + s], joining[4 * _BLOCK + s] = a1 * b2 + a2 * b1, a2 * b2
            for k in range(first + _AT_ONCE, -1, -1):
                rows = counts[k * _BLOCK :]
                for s in range(_BLOCK):
                    # The floor keeps clear of subnormal numbers, which are many times slower.
                    count = 1e-200
                    for more in range(_AT_ONCE + 1):
                        count += joining[more * _BLOCK + s] * rows[(_AT_ONCE - more) * _BLOCK + s]
                    rows[_AT_ONCE * _BLOCK + s] = count
        for place in range(len(none)):
            totals[place] += none[place]
        for bank in range(banks):
            pd, own = given[bank * _BLOCK :], by_bank[bank * 3 * _BLOCK :]
            for s in range(_BLOCK):
                own[s] += mass[s] * pd[s]
                own[_BLOCK + s] += mass[s] * pd[s] * (expected[s] - pd[s])
                own[2 * _BLOCK + s] += pd[s] * (mass[s] - none[s] / (1 - pd[s]))
    for place in range((banks + 1) * _BLOCK):
        probability[place // _BLOCK] += totals[place]
    for place in range(len(by_bank)):
        sums[place // _BLOCK % 3, place // (3 * _BLOCK)] += by_bank[place]


@compiled(fastmath=True, inline="always")
def _count_of_two(one: float, other: float) -> tuple[float, float, float]:
    return (1 - one) * (1 - other), one * (1 - other) + other * (1 - one), one * other
