"""The default estimator: weekly correlations, restored where a bank's quote is thin.

A quote that is late, stale or noisy correlates too little with the market week by week (Epps 1979).
Such a bank's correlation with the market is raised to what its quotes show over a longer horizon,
and then towards a second witness: its shares, or else its liquid peers. Every test is a ramp
between two values, so that no figure jumps as one is passed.

With w the bank's weekly correlation, P the liquid peers' and s that of its shares over the peers'
shares, there are four weights:

- slow: w / P is low, and the quote stands still, echoes the market or reverses itself.
- detached: own / P is low, and w is below P by several standard errors.
- listed: the bank has weeks of share returns. follows: it is listed, and s is high.

The estimate own moves from w up to the long correlation by slow (1 - listed + follows). The shares
raise it towards s P by follows 3/4 max(slow, detached), and the peers towards P by (1 - listed)
max(3/4 slow, 1/2 detached).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sysrisk.arrays import Floats, Positions
from sysrisk.models.dependence import overlapping_sums, pairwise_correlation
from sysrisk.models.liquidity import correlation_of_halves, median_of_others

# Each ramp is 0 at its first value and 1 at its second.
_STANDARD_ERRORS = (2.0, 4.0)
_STILL_WEEKS = (0.1, 0.3)  # as a share of the window
_LOW = (0.85, 0.7)  # the weekly correlation, over the peers'
_DETACHED = (0.65, 0.4)  # the long one, over the peers'
_SHARES_FOLLOW = (0.5, 0.75)  # the shares' correlation, over that of the peers' shares
_WEEKS_OF_SHARES = (26, 104)
# How much of the gap to a witness is closed. It is less where only the peers speak for it.
_TRUST, _TRUST_IN_PEERS_ALONE = 3 / 4, 1 / 2

_PEERS = 0.75  # the quantile of the banks' correlations that stands for the liquid ones
_STILL = 1e-4  # a smaller change of quantile is the interest rate's, and not the quote's
_ECHO_WEEKS = 3
_DELAY_WEEKS = (1, 3, 7)
_LARGEST_MOVE = 2.5  # standard deviations
_LARGEST_LOADING = 0.98
_NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class MarketCorrelations:
    """Each bank's correlation with the median of the other banks; NaN where those are too few.

    `own` allows for a slow quote, `shares` is that of share returns, and `used` is the estimate.
    `peers` is the liquid banks' level.
    """

    weekly: Floats
    own: Floats
    shares: Floats
    peers: float
    by_shares: Floats
    by_peers: Floats

    @property
    def used(self) -> Floats:
        return self.own + self.by_shares + self.by_peers

    @property
    def source(self) -> NDArray[np.str_]:
        """The last evidence that moved each bank's estimate."""
        has_witness = self.by_shares + self.by_peers > _NEGLIGIBLE
        witness = np.where(self.by_shares > self.by_peers, "shares", "peers")
        quotes = np.where(self.own - self.weekly > _NEGLIGIBLE, "slow_quotes", "weekly_quotes")
        return np.where(has_witness, witness, quotes)


class AdaptiveCorrelation:
    """Estimates from any rows of a window, so that the bands resample the whole procedure.

    `changes` are of the normal quantile of PD and `returns` of shares, both weeks by banks with
    NaN where missing. `returns` may go on with banks that are not in the week's system. Each row
    carries its own lags, which resampling would otherwise cut.
    """

    def __init__(self, changes: Floats, returns: Floats, horizon: int) -> None:
        self._changes = changes
        market, share_market = median_of_others(changes), median_of_others(returns)
        own = np.where(np.isnan(market), np.nan, changes)
        calm_own, calm_market = _clipped(own), _clipped(market)
        residual, long = _residual(calm_own, calm_market), _trailing(calm_own, horizon)
        delayed = (_trailing(calm_market, weeks) for weeks in _DELAY_WEEKS)
        pairs = [
            (own, market),
            (residual, _week_before(_trailing(calm_market, _ECHO_WEEKS))),
            (residual, _week_before(residual)),
            *((long, _trailing(one, horizon)) for one in delayed),
        ]
        left, right = (np.hstack(side) for side in zip(*pairs, strict=True))
        gaps = np.isnan(left) | np.isnan(right)
        self._pairs = np.hstack([np.where(gaps, np.nan, left), right])
        self._counted = np.array([np.isfinite(own), np.abs(own) < _STILL])
        self._shares = np.hstack([np.where(np.isnan(share_market), np.nan, returns), share_market])

    def __len__(self) -> int:
        return len(self._changes)

    def with_market(self, rows: Positions) -> MarketCorrelations:
        banks = self._changes.shape[1]
        weekly, echo, persistence, *longs = correlation_of_halves(self._pairs[rows]).reshape(
            -1, banks
        )
        weeks, still = self._counted[:, rows].sum(axis=1)
        peers, shares = _liquid_level(weekly), correlation_of_halves(self._shares[rows])
        listed = _ramp(np.isfinite(self._shares[rows, : len(shares)]).sum(axis=0), _WEEKS_OF_SHARES)
        standing = np.minimum(shares[:banks] / _liquid_level(shares[listed > 0]), 1)
        listed = listed[:banks] * np.isfinite(standing)
        # Shares that leave the market too show that the bank has a story of its own.
        shares_follow = listed * _ramp(standing, _SHARES_FOLLOW)
        with np.errstate(divide="ignore", invalid="ignore"):
            # A late quote echoes the market's earlier moves, and a noisy one reverses its own.
            score = np.hypot(np.fmax(echo, 0), np.fmax(-persistence, 0)) * np.sqrt(weeks)
            slow = np.maximum(_ramp(score, _STANDARD_ERRORS), _ramp(still / weeks, _STILL_WEEKS))
            lack = (np.arctanh(peers) - np.arctanh(weekly)) * np.sqrt(weeks)
        slow *= _ramp(weekly / peers, _LOW)
        long = np.minimum(np.fmax.reduce(longs), peers)
        own = weekly + (1 - listed + shares_follow) * slow * np.fmax(long - weekly, 0)
        detached = _ramp(own / peers, _DETACHED) * _ramp(lack, _STANDARD_ERRORS)
        to_shares = shares_follow * _TRUST * np.maximum(slow, detached)
        to_peers = (1 - listed) * np.maximum(_TRUST * slow, _TRUST_IN_PEERS_ALONE * detached)
        by_shares = to_shares * np.fmax(standing * peers - own, 0)
        by_peers = to_peers * np.fmax(peers - own, 0)
        return MarketCorrelations(weekly, own, shares[:banks], peers, by_shares, by_peers)

    def correlation(self, rows: Positions) -> Floats:
        """Returns the banks' matrix, in which each pair keeps its partial correlation given the
        common factor. A pair of banks that were not raised has exactly Pearson's correlation."""
        matrix, found = pairwise_correlation(self._changes[rows]).matrix, self.with_market(rows)
        is_raised, distinct = found.used > found.weekly, ~np.eye(len(matrix), dtype=bool)
        if not is_raised.any():
            return matrix
        # The market is a noisy picture of the common factor, the more so the fewer the banks.
        through_market = np.nanmean(np.outer(found.weekly, found.weekly)[distinct])
        reliability = np.clip(through_market / np.nanmean(matrix[distinct]), 0.5, 1)
        loadings = np.nan_to_num([found.weekly, found.used]) / np.sqrt(reliability)
        was, now = loadings.clip(-_LARGEST_LOADING, _LARGEST_LOADING)
        scale = np.sqrt((1 - now**2) / (1 - was**2))
        raised = np.outer(now, now) + np.outer(scale, scale) * (matrix - np.outer(was, was))
        is_changed = np.logical_or.outer(is_raised, is_raised) & distinct
        return np.where(is_changed, raised.clip(-1, 1), matrix)


def _ramp(values: Floats, ends: tuple[float, float]) -> Floats:
    """NaN gives 0."""
    return np.fmax((values - ends[0]) / (ends[1] - ends[0]), 0).clip(max=1)


def _liquid_level(correlations: Floats) -> float:
    """NaN where the banks have no common move to speak of."""
    known = np.sort(correlations[np.isfinite(correlations)])
    if not len(known):
        return np.nan
    level = float(np.interp(_PEERS * (len(known) - 1), np.arange(len(known)), known))
    return level if level > 0 else np.nan


def _residual(own: Floats, market: Floats) -> Floats:
    """What a regression on the market leaves of each bank's changes."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return own - market * np.nansum(own * market, axis=0) / np.nansum(market**2, axis=0)


def _clipped(changes: Floats) -> Floats:
    """Demeans and clips the changes, so that no single week decides whether a quote is slow."""
    changes = _trailing(changes, 1)
    count = np.maximum(np.isfinite(changes).sum(axis=0), 1)
    limit = _LARGEST_MOVE * np.sqrt(np.nansum(changes**2, axis=0) / count)
    return changes.clip(-limit, limit)


def _trailing(changes: Floats, weeks: int) -> Floats:
    """The sum of each demeaned change and those before it; NaN where the change is."""
    return np.where(np.isnan(changes), np.nan, overlapping_sums(changes, weeks)[: len(changes)])


def _week_before(values: Floats) -> Floats:
    return np.vstack([np.full(values.shape[1], np.nan), values[:-1]])
