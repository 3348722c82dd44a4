"""Gives factor loadings to banks whose own quotes give no correlations. See docs/proxies.md."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Floats, Positions
from sysrisk.models.liquidity import correlation_of_halves, median_of_others

_OWN_GROUP = 0.5  # the weight of the banks of its country and sector
_SHARES_POWER = 0.5
_WEEKS_OF_SHARES = (26, 104)  # from no trust in the shares to all
_LARGEST_NORM = 0.97
LOADING_ERROR = 0.3  # of the norm, in Fisher's transform


@dataclass(frozen=True)
class Estimated:
    """Holds the banks that the correlations are estimated for, and their loadings."""

    banks: tuple[str, ...]
    loadings: Floats

    def places(self, banks: Sequence[str]) -> Positions:
        """Returns the place here of each of `banks`, or -1."""
        known = {bank: place for place, bank in enumerate(self.banks)}
        return np.array([known.get(bank, -1) for bank in banks], dtype=np.intp)

    def carried(self, refitted: Floats, banks: Sequence[str], loadings: Floats) -> Floats:
        """Returns the `loadings` of `banks` once these have been `refitted`.

        Borrowed loadings are a mix of these, so the same linear map carries them along.
        """
        places = self.places(banks)
        if (places >= 0).all():
            return refitted[places]
        mapped = loadings @ np.linalg.lstsq(self.loadings, refitted, rcond=1e-6)[0]
        return np.where((places >= 0)[:, None], refitted[places], _capped(mapped))

    def completed(self, matrix: Floats, banks: Sequence[str], loadings: Floats) -> Floats:
        """Returns the matrix of `banks`: `matrix` where both are here, and else the factors'."""
        places = self.places(banks)
        own = matrix[np.ix_(places, places)]
        whole = np.where(np.minimum.outer(places, places) >= 0, own, loadings @ loadings.T)
        np.fill_diagonal(whole, 1)
        return whole


@dataclass(frozen=True)
class ShareWitness:
    """Holds each bank's correlation with the median of the other shares, and the trust in that."""

    correlation: Floats
    trust: Floats

    @classmethod
    def of(cls, returns: Floats) -> "ShareWitness":
        """`returns` are weeks by banks, NaN where missing."""
        market = median_of_others(returns)
        own = np.where(np.isnan(market), np.nan, returns)
        found = correlation_of_halves(np.hstack([own, market]))
        trust = np.interp(np.isfinite(own).sum(axis=0), _WEEKS_OF_SHARES, (0, 1))
        return cls(np.fmax(found, 0.01), trust * np.isfinite(found))


def borrowed(
    loadings: Floats, lenders: Positions, banks: Positions, groups: Positions, shares: ShareWitness
) -> tuple[Floats, Floats]:
    """Returns the loadings of `banks`, and how far their shares had a say, from 0 to 1.

    `loadings` are those of `lenders`. Both are places in `groups`, which is banks by country and
    sector, and in `shares`. A lender counts by the square of its correlation with the market, so
    that a thin quote, or a bank with a story of its own, counts for little.
    """
    market = loadings.mean(axis=0)
    strength = np.maximum(loadings @ market, 1e-6) ** 2
    is_alike = (groups[banks, None] == groups[lenders]).all(axis=2)
    near = np.where(is_alike.any(axis=1, keepdims=True), is_alike * strength, strength)
    weights = _OWN_GROUP * near / near.sum(axis=1, keepdims=True)
    weights += (1 - _OWN_GROUP) * strength / strength.sum()
    listed = weights * shares.trust[lenders]
    is_compared = listed.any(axis=1)
    usual = listed @ shares.correlation[lenders] / np.where(is_compared, listed.sum(axis=1), 1)
    say = shares.trust[banks] * is_compared
    standing = shares.correlation[banks] / np.where(is_compared, usual, 1)
    return _capped(weights @ loadings * standing[:, None] ** (_SHARES_POWER * say[:, None])), say


def with_norms_moved(loadings: Floats, moves: Floats) -> Floats:
    """Moves the length of each bank's loadings, in Fisher's transform."""
    norms = np.linalg.norm(loadings, axis=1).clip(1e-9)
    moved = np.tanh(np.arctanh(norms) + moves).clip(0, np.maximum(norms, _LARGEST_NORM))
    return loadings * np.where(moves == 0, 1, moved / norms)[:, None]


def _capped(loadings: Floats) -> Floats:
    norms = np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings * (_LARGEST_NORM / np.maximum(norms, _LARGEST_NORM))
