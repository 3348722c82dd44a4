"""Gives recoveries, PDs and loadings: Black et al. (2013), equations 1 and 2, and Appendix A.

The filter of recoveries is two-sided, so it sees only the weeks up to the one priced. The paper
gives no lambda; ours is the quarterly 1,600 times 13 squared. The end of a trend can overshoot, so
the result stays within the recoveries quoted.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solveh_banded

from sysrisk.arrays import Floats
from sysrisk.models.factors import FactorFit, fit_factors
from sysrisk.models.hazard_curve import ACT_360

_QUARTER = 0.25
_HIGHEST_QUARTERLY_PD = 0.99
_FEWEST_FACTORS = 3


def hazard_pd(spread_bp: ArrayLike, recovery: ArrayLike, rate: ArrayLike) -> Floats:
    """Returns the one-year PD at the flat hazard that prices a spread, on `bootstrap`'s terms.

    With flat curves every quarter is alike, so the legs of one quarter balance. The arguments
    broadcast. `recovery` and the continuous yearly `rate` are fractions.
    """
    premium = ACT_360 * _QUARTER * np.asarray(spread_bp, dtype=float) / 1e4
    discount = np.exp(-np.asarray(rate, dtype=float) * _QUARTER / 2)  # from a default to the end
    pd = premium * discount / (1 - np.asarray(recovery) + premium * (discount - 0.5))
    return -np.expm1(np.log1p(-np.minimum(pd, _HIGHEST_QUARTERLY_PD)) / _QUARTER)


def quarterly_pd(annual_pd: Floats) -> Floats:
    return -np.expm1(_QUARTER * np.log1p(-annual_pd))


def hp_trend(values: Floats, smoothing: float) -> Floats:
    """Returns the Hodrick-Prescott trend of at least three values. A NaN has no say in it."""
    known, inner = np.isfinite(values), np.ones(len(values) - 2)
    bands = np.zeros((3, len(values)))
    bands[0] = known + smoothing * np.convolve(inner, [1, 4, 1])
    bands[1, :-1] = smoothing * np.convolve(inner, [-2, -2])
    bands[2, :-2] = smoothing
    return solveh_banded(bands, np.where(known, values, 0.0), lower=True)


def filtered_recovery(quoted: Floats, smoothing: float) -> float:
    """Returns the trend at the last quoted recovery, kept within those quoted, or NaN."""
    places = np.flatnonzero(np.isfinite(quoted))
    if not len(places):
        return np.nan
    low, high = quoted[places].min(), quoted[places].max()
    if len(places) < 3 or low == high:
        return float(quoted[places[-1]])
    return float(np.clip(hp_trend(quoted[places[0] : places[-1] + 1], smoothing)[-1], low, high))


def fit_enough(correlation: Floats, pseudo_r2: float, max_factors: int) -> FactorFit:
    """Fits the fewest factors, from three, that reach `pseudo_r2` on a banks-by-banks matrix."""
    most = min(max_factors, max(1, len(correlation) - 1))
    factors = min(_FEWEST_FACTORS, most)
    while (fit := fit_factors(correlation, factors)).pseudo_r2 < pseudo_r2 and factors < most:
        factors += 1
    return fit
