"""Volatility filters that are quick enough to run on every series of every week's window."""

import numpy as np
from scipy.signal import lfilter

from sysrisk.arrays import Floats

# Of the window's mean square, so that a run of stale prices does not make the next move endless.
_LEAST_VARIANCE = 0.01
_FIRST_PART = 8  # the first eighth of a series gives its starting variance
_GARCH_GRID = np.array(
    [(0.0, 0.0)]
    + [
        (alpha, persistence - alpha)
        for alpha in (0.05, 0.1, 0.2, 0.3, 0.45, 0.6)
        for persistence in (0.7, 0.85, 0.95, 0.99)
    ]
)


def weighted_volatility(returns: Floats, decay: float) -> Floats:
    """RiskMetrics (1996): each period's volatility given those before, and last that of the next.

    A missing return leaves the state as it was.
    """
    variances = np.full((len(returns) + 1, returns.shape[1]), np.nan)
    for variance, series in zip(variances.T, returns.T, strict=True):
        known = np.isfinite(series)
        if not (squares := series[known] ** 2).any():
            continue
        start = squares[: len(squares) // _FIRST_PART + 1].mean()
        path = lfilter([1], [1, -decay], np.append(start, (1 - decay) * squares))
        variance[:] = path.clip(min=_LEAST_VARIANCE * squares.mean())[np.append(0, known.cumsum())]
    return np.sqrt(variances)


def garch_residuals(returns: Floats) -> Floats:
    """Returns over their GARCH(1,1) volatility, as in Billio et al. (2012).

    The long-run variance is the window's, and the two coefficients are the likeliest on a grid:
    a hundred weeks tell no finer ones apart.
    """
    mean_square = (returns**2).mean(axis=0)
    squares, (alpha, beta) = returns**2 / mean_square, _GARCH_GRID.T[:, :, None]
    start = squares[: len(squares) // _FIRST_PART + 1].mean(axis=0).clip(min=_LEAST_VARIANCE)
    variances = np.empty((len(squares), len(alpha), squares.shape[1]))
    variances[0] = np.where(alpha > 0, start, 1)
    variances[1:] = 1 - alpha - beta + alpha * squares[:-1, None]
    for period in range(1, len(squares)):
        variances[period] += beta * variances[period - 1]
    best = (np.log(variances) + squares[:, None] / variances).sum(axis=0).argmin(axis=0)
    return returns / np.sqrt(mean_square * variances[:, best, np.arange(len(best))])
