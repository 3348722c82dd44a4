"""Connectedness after Billio et al. (2012): Di Cesare and Rogantini Picco (2018), section 7."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, fdtrc

from sysrisk.arrays import Floats

Links = NDArray[np.bool_]

_PAIRS_AT_ONCE = 20_000
_RIDGE = 1e-9  # keeps two identical series from being singular


@dataclass(frozen=True)
class Granger:
    """Entry [j, i] tests whether j's past helps to predict i. `effect` sums j's coefficients."""

    lags: NDArray[np.int64]
    p_value: Floats
    effect: Floats


def principal_components(returns: Floats, components: int) -> tuple[float, Floats]:
    """The cumulative risk fraction and each series' PCAS: equations 25 and 27."""
    covariance = np.cov(returns, rowvar=False)
    variances = covariance.diagonal()
    values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variances, variances)))
    values, vectors = values[-components:], vectors[:, -components:]
    return values.sum() / len(variances), variances / covariance.sum() * (vectors**2 @ values)


def granger_tests(returns: Floats, max_lags: int) -> Granger:
    """F tests of equation 28 with a constant, each at the lag order that has the lowest BIC.

    All orders use the same periods. One Cholesky factor per pair, of the cross-products in the
    order constant, own lag 1, other's lag 1, own lag 2 and so on, holds every order's fit.
    """
    count, periods = returns.shape[1], len(returns) - max_lags
    scale = returns.std(axis=0)
    lagged = [returns[max_lags - lag :][:periods] / scale for lag in range(max_lags + 1)]
    design = np.column_stack([*lagged, np.ones(periods)])
    products = design.T @ design + _RIDGE * np.eye(design.shape[1])
    orders, own = np.arange(1, max_lags + 1), np.arange(count)

    def factors(outcome: NDArray[np.int64], *regressors: NDArray[np.int64]) -> Floats:
        terms = [series + count * lag for lag in orders for series in regressors]
        chosen = np.column_stack([np.full_like(outcome, len(products) - 1), *terms, outcome])
        return np.linalg.cholesky(products[chosen[:, :, None], chosen[:, None, :]])

    def unexplained(factor: Floats) -> Floats:
        """Column k has the residual sum of squares after the first k terms."""
        return np.cumsum(factor[:, -1, ::-1] ** 2, axis=1)[:, ::-1]

    restricted = unexplained(factors(own, own))[:, 1 + orders]
    found = Granger(
        np.zeros((count, count), int), np.ones((count, count)), np.zeros((count, count))
    )
    pairs = np.argwhere(~np.eye(count, dtype=bool))
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        cause, effect = pairs[start : start + _PAIRS_AT_ONCE].T
        factor = factors(effect, effect, cause)
        full = unexplained(factor)[:, 1 + 2 * orders]
        best = (periods * np.log(full) + 2 * orders * np.log(periods)).argmin(axis=1)
        lags, left = orders[best], full[np.arange(len(best)), best]
        freedom = periods - 1 - 2 * lags
        statistic = (restricted[effect, best] - left).clip(min=0) / lags / (left / freedom)
        found.lags[cause, effect] = lags
        found.p_value[cause, effect] = fdtrc(lags, freedom, statistic)
        total = _coefficients(factor, 1 + 2 * lags)[:, 2::2].sum(axis=1)
        found.effect[cause, effect] = total * scale[effect] / scale[cause]
    return found


def robust_granger_tests(returns: Floats, max_lags: int) -> Granger:
    """The same regressions, with Wooldridge's (1990) score test in place of the F test.

    The F test takes every week to be equally volatile, and so finds a link wherever two banks have
    large moves a week or two apart.
    """
    found = granger_tests(returns, max_lags)
    series = (returns / returns.std(axis=0)).T
    past = np.stack([series[:, max_lags - lag : -lag] for lag in range(1, max_lags + 1)], axis=2)
    outcome, p_value = series[:, max_lags:, None], np.ones_like(found.p_value)
    for lags in np.unique(found.lags[found.lags > 0]):
        own = np.linalg.qr(np.concatenate([np.ones_like(outcome), past[..., :lags]], axis=2))[0]
        residuals = outcome - own @ (own.mT @ outcome)
        pairs = np.argwhere(found.lags == lags)
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            cause, effect = pairs[start : start + _PAIRS_AT_ONCE].T
            other, basis = past[cause, :, :lags], own[effect]
            scores = (other - basis @ (basis.mT @ other)) * residuals[effect]
            total = scores.sum(axis=1)[..., None]
            spread = scores.mT @ scores + _RIDGE * np.eye(lags)
            p_value[cause, effect] = chdtrc(lags, total.mT @ np.linalg.solve(spread, total)).ravel()
    return replace(found, p_value=p_value)


def _coefficients(factor: Floats, terms: NDArray[np.int64]) -> Floats:
    """Back-substitutes each regression on its first `terms` terms."""
    size = factor.shape[1] - 1
    solution = np.zeros((len(factor), size))
    for k in reversed(range(size)):
        rest = factor[:, -1, k] - (factor[:, k + 1 : size, k] * solution[:, k + 1 :]).sum(axis=1)
        solution[:, k] = np.where(k < terms, rest / factor[:, k, k], 0)
    return solution


def closeness(links: Links) -> Floats:
    """The mean length of the shortest path to each other series, counting n - 1 where there is
    none, as Billio et al. do. Lower is more central."""
    from scipy.sparse.csgraph import shortest_path

    others = len(links) - 1
    lengths = shortest_path(links.astype(float), method="FW", unweighted=True)
    return lengths.clip(max=others).sum(axis=1) / others


def eigenvector_centrality(links: Links) -> Floats:
    """High for a series that causes central ones; sums to 1.

    A faint link between every pair makes it unique where the network falls into parts.
    """
    values, vectors = np.linalg.eig(links + 1e-6)
    leading = np.abs(vectors[:, values.real.argmax()])
    return leading / leading.sum()
