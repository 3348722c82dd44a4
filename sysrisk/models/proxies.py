"""Estimates the spreads of banks without a quote from the week's quoted banks.

This is the cross-section method of Chourdakis, Epperlein, Jeannin and McEwen (2013), with the
effects shrunk as in ridge regression. In that form (ordinary kriging) every estimate is a weighted
mean of the peers' log spreads.

On the European banks, country and tier cut the root mean square error of a hidden log quote from
0.42 to 0.34, and the volatility of shares to 0.31. On the US firms the sector cuts it from 0.56 to
0.50. Size helped in Europe and did harm in the US, and leverage and CET1 ratios added nothing.
"""

from dataclasses import dataclass, replace

import numpy as np

from sysrisk.arrays import Floats, Positions

# Variances are in units of that of a bank's own log spread about its fitted value.
_GROUP_VARIANCES = np.array([2.0, 1.0])  # country, sector
_SLOPES = np.array([0.0, 0.5, 0.17])  # tier, log volatility of the shares, notch of the rating
_SLOPE_VARIANCES = np.array([0.125, 1.0, 0.02])
_UNRATED_NOTCH = 6.0  # A, where no quoted bank has a rating
_USUAL_ERROR, _USUAL_ERROR_COUNTS_AS = 0.35, 6  # banks
_BOND_ERROR = 0.2
BAND_Z = 1.645  # standard errors to each end of a 90% band


@dataclass(frozen=True)
class Estimates:
    """Runs by bank, in logarithms of spreads. `weights` is banks by `peers`, and sums to 1 by row.

    `error` is a standard deviation. `shared` is the part of it that comes from the peers and the
    fitted effects, and so goes with the errors of other banks.
    """

    level: Floats
    error: Floats
    shared: Floats
    peers: Positions
    weights: Floats


def from_peers(levels: Floats, information: Floats, groups: Positions, traits: Floats) -> Estimates:
    """Estimates every bank's level, that of a peer as if its own quote were hidden (Dubrule 1983).

    The peers are the banks with some `information`, which runs from 0 to 1; there must be two.
    `groups` is banks by country and sector. `traits` is banks by those of _SLOPES, NaN if unknown.
    """
    peers = np.flatnonzero(information > 0)
    centred = _centred(traits, peers)
    is_alike = groups[:, None] == groups[peers]
    covariance = is_alike @ _GROUP_VARIANCES + (centred * _SLOPE_VARIANCES) @ centred[peers].T
    noise, count = 1 / information[peers], len(peers)
    bordered = np.ones((count + 1, count + 1))
    bordered[:count, :count], bordered[count, count] = covariance[peers] + np.diag(noise), 0
    inverse = np.linalg.inv(bordered)
    right = np.column_stack([covariance, np.ones(len(levels))])
    solved = right @ inverse
    weights = solved[:, :count]
    own_variance = _GROUP_VARIANCES.sum() + centred**2 @ _SLOPE_VARIANCES
    shared = own_variance - (solved * right).sum(axis=1)
    precision = inverse.diagonal()[:count]
    weights[peers] = np.eye(count) - inverse[:count, :count] / precision[:, None]
    shared[peers] = 1 / precision - noise
    expected = centred @ _SLOPES
    level = expected + weights @ (levels - expected)[peers]
    squares = ((levels - level)[peers] ** 2 * precision).sum()
    usual = _USUAL_ERROR_COUNTS_AS * _USUAL_ERROR**2
    scale = np.sqrt((squares + usual) / (count + _USUAL_ERROR_COUNTS_AS))
    shared = shared.clip(min=0)
    return Estimates(level, scale * np.sqrt(1 + shared), scale * np.sqrt(shared), peers, weights)


def _centred(traits: Floats, peers: Positions) -> Floats:
    """Measures each trait from the peers' median. A bank that lacks it is taken to be typical."""
    known = [column[np.isfinite(column)] for column in traits[peers].T]
    fallbacks = (np.nan, np.nan, _UNRATED_NOTCH)
    usual = [
        np.median(one) if len(one) else rest for one, rest in zip(known, fallbacks, strict=True)
    ]
    return np.nan_to_num(traits - usual)


def with_named(found: Estimates, named: Positions, observed: Floats) -> Estimates:
    """Gives each bank the level of the bank that it names, where `named` is not -1.

    That is the named bank's `observed` level, and its estimate where that is NaN.
    """
    is_named, source = named >= 0, np.where(named >= 0, named, np.arange(len(named)))
    takes_observed = is_named & np.isfinite(observed[source])
    takes_quote = takes_observed[:, None] & (found.peers == source[:, None])
    own = np.sqrt(found.error**2 - found.shared**2)
    shared = np.where(takes_observed, 0, np.where(is_named, found.error[source], found.shared))
    return replace(
        found,
        level=np.where(takes_observed, observed[source], found.level[source]),
        error=np.hypot(own, shared),
        shared=shared,
        weights=np.where(takes_observed[:, None], takes_quote, found.weights[source]),
    )


def kept_distance(weeks_ago: int, window: int) -> float:
    """Returns the share of its last distance from its peers that a bank still has."""
    return max(0.0, 1 - weeks_ago / window)


def remaining_error(error: float, kept: float, *, is_of_bonds: bool = False) -> float:
    """Returns the error where the distance from the peers correlates `kept` with a known one."""
    return float(np.hypot(error * np.sqrt(1 - kept**2), kept * _BOND_ERROR * is_of_bonds))
