"""Equity shortfalls: Di Cesare and Rogantini Picco (2018), section 5."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sysrisk.arrays import Floats


def portfolio_returns(returns: Floats, weights: Floats) -> Floats:
    """Each period's weighted mean over the banks that have a return in it."""
    # No matrix product: its last bit for one period depends on how many periods follow.
    held = np.isfinite(returns) * weights
    with np.errstate(invalid="ignore"):
        return (np.nan_to_num(returns) * held).sum(axis=1) / held.sum(axis=1)


def marginal_expected_shortfall(returns: Floats, market: Floats, level: float) -> Floats:
    """Equation 10, on each bank's own periods: its mean loss in the market's worst of them."""
    order = np.argsort(market, kind="stable")[: np.isfinite(market).sum()]
    present = np.isfinite(returns[order])
    size = level * present.sum(axis=0)
    weight = (size - present.cumsum(axis=0) + 1).clip(0, 1) * present
    with np.errstate(invalid="ignore"):
        return -(weight * np.nan_to_num(returns[order])).sum(axis=0) / size


def srisk(debt: Floats, equity: Floats, lrmes: Floats, capital_ratio: float) -> Floats:
    """Equation 16: capital lacking after the crisis. A surplus is negative."""
    return capital_ratio * debt - (1 - capital_ratio) * equity * (1 - lrmes)


def systemic_expected_shortfall(
    debt: Floats, equity: Floats, crisis_loss: Floats, capital_ratio: float
) -> Floats:
    """Equation 11, as a positive shortfall against a target set on today's assets."""
    return capital_ratio * (debt + equity) - equity * (1 - crisis_loss)


@dataclass(frozen=True)
class SyntheticFit:
    """`left_out` predicts each observation from the other banks' alone."""

    coefficients: Floats
    left_out: Floats
    is_identified: bool


def fit_synthetic(mes: Floats, regressors: Floats, bank: NDArray[np.int64]) -> SyntheticFit:
    """Pooled least squares, after Engle et al.: Dimitrov and van Wijnbergen
    (2025), Annex equations 12 and 13. `bank` numbers the bank of each observation from 0."""
    own = np.equal.outer(np.arange(bank.max() + 1), bank).astype(float)
    products = (regressors[:, :, None] * regressors[:, None, :]).reshape(len(mes), -1)
    terms = regressors.shape[1]
    gram, moments = (own @ products).reshape(-1, terms, terms), own @ (regressors * mes[:, None])
    whole = gram.sum(axis=0)
    without = np.linalg.pinv(whole - gram, 1e-13, True) @ (moments.sum(axis=0) - moments)[..., None]
    return SyntheticFit(
        np.linalg.pinv(whole, 1e-13, True) @ moments.sum(axis=0),
        (regressors * without[bank, :, 0]).sum(axis=1),
        bool(np.linalg.matrix_rank(whole, rtol=1e-13, hermitian=True) == terms),
    )
