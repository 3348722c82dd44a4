"""Says how a shock to some banks moves the others, and what two banks are as one."""

import numpy as np

from sysrisk.arrays import Flags, Floats

_WHOLLY_RESTORED = 0.1  # a rise in the correlation with the market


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


def liquid_volatility(own: Floats, restored: Floats) -> Floats:
    """Returns the volatilities that go with restored correlations. `own` is 0 where unknown.

    A late quote moves too little and a noisy one too much. So each goes to the liquid banks'
    median, the further the more its correlation was `restored`.
    """
    doubt = np.where(own > 0, restored / _WHOLLY_RESTORED, 1).clip(0, 1)
    liquid = own[(own > 0) & (doubt <= doubt.min())]
    return own + doubt * ((np.median(liquid) if len(liquid) else 1) - own)


def pooled_loadings(sizes: Floats, loadings: Floats) -> Floats:
    """Returns the loadings of the banks' summed assets, scaled to a variance of 1.

    Their own risks partly cancel, so the whole follows the factors more than its parts do.
    """
    common = sizes @ loadings
    own = sizes**2 @ (1 - (loadings**2).sum(axis=1)).clip(min=0)
    return common / np.sqrt(common @ common + own)
