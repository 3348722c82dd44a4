"""Says how a shock to some banks moves the others, and what two banks are as one."""

import numpy as np

from sysrisk.arrays import Flags, Floats


def spilled(moves: Floats, is_given: Flags, loadings: Floats, volatility: Floats) -> Floats:
    """Returns the moves of all default thresholds, the others' as expected: S21 S11^-1 x.

    S is the covariance of weekly changes, from the factor form of the correlations: the sample
    matrix may be singular. All arrays are by bank.
    """
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1)
    scores = (moves / volatility)[is_given]
    pull = np.linalg.lstsq(correlation[np.ix_(is_given, is_given)], scores, rcond=1e-6)[0]
    return np.where(is_given, moves, volatility * (correlation[:, is_given] @ pull))


def pooled_loadings(sizes: Floats, loadings: Floats) -> Floats:
    """Returns the loadings of the banks' summed assets, scaled to a variance of 1.

    Their own risks partly cancel, so the whole follows the factors more than its parts do.
    """
    common = sizes @ loadings
    own = sizes**2 @ (1 - (loadings**2).sum(axis=1)).clip(min=0)
    return common / np.sqrt(common @ common + own)
