"""Derives PDs from CDS spreads: Dimitrov and van Wijnbergen (2025), Annex equation 2."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, hyp1f1

from sysrisk.arrays import Floats


def annuities(rate: ArrayLike, years: float) -> tuple[Floats, Floats]:
    """Integrates exp(-rt) and t exp(-rt) from 0 to `years`, exactly at and near r = 0."""
    exponent = -np.asarray(rate, dtype=float) * years
    return years * exprel(exponent), years**2 / 2 * hyp1f1(2, 3, exponent)


def default_probability(
    spread_bp: ArrayLike, recovery: ArrayLike, rate: ArrayLike, years: float = 5.0
) -> Floats:
    """Returns the risk-neutral yearly PD at which premiums and protection are worth the same.

    The arguments broadcast. `recovery` and the continuous yearly `rate` are fractions, as the
    result is. `years` is the contract's tenor.
    """
    a, b = annuities(rate, years)
    spread = np.asarray(spread_bp, dtype=float) / 1e4
    return a * spread / (a * (1 - np.asarray(recovery)) + b * spread)


def implied_spread_bp(
    pd: ArrayLike, recovery: ArrayLike, rate: ArrayLike, years: float = 5.0
) -> Floats:
    """Returns the spread in bp that `default_probability` turns into `pd`."""
    a, b = annuities(rate, years)
    pd = np.asarray(pd, dtype=float)
    return 1e4 * a * (1 - np.asarray(recovery)) * pd / (a - b * pd)
