"""Computes the composite indicator of systemic stress of Hollo, Kremer and Lo Duca (2012).

These are equations 79 and 80 of the survey by Di Cesare and Rogantini Picco (2018). The raw
indicators here are daily, and the index averages them by week.

Covariances are taken around 0.5, the median of a rank, so that no sample mean looks ahead. They
start again when a segment joins. Weights are equal unless set, as estimating them needs industrial
production. Perfect correlation is a matrix of ones, which the survey calls the identity.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sysrisk.arrays import Flags, Floats

_LONGEST_GAP = 7
Days = NDArray[np.int64]


@dataclass(frozen=True)
class StressIndex:
    """Holds arrays by week and segment, NaN in warm-up and where a begun segment has no value.

    `contributions` add up to the index at perfect correlation, `net_contributions` to the index.
    A segment that has yet to begin has a weight of 0. `ranks` are by week and indicator, and NaN
    where one does not count.
    """

    ciss: Floats
    weights: Floats
    subindices: Floats
    contributions: Floats
    net_contributions: Floats
    indicators: NDArray[np.int64]
    ranks: Floats


def recursive_ranks(values: Floats, start: int) -> Floats:
    """Returns each value's rank among those so far, over their number. Ties share their mean rank.

    The first `start` values are ranked together, so they may serve only as starting values.
    """
    ranks = np.full(len(values), np.nan)
    present = np.flatnonzero(~np.isnan(values))
    seen = sorted(values[present[:start]].tolist())
    for count, (position, value) in enumerate(zip(present, values[present].tolist(), strict=True)):
        if count >= start:
            seen.insert(bisect_left(seen, value), value)
        ranks[position] = (bisect_left(seen, value) + bisect_right(seen, value) + 1) / 2 / len(seen)
    return ranks


def stress_index(
    raw: Floats,
    segment_of: NDArray[np.int64],
    weights: Floats,
    *,
    smoothing: float = 0.93,
    start: int = 52,
) -> StressIndex:
    """`raw` is weeks by indicators. An indicator counts from its `start`-th value.

    `raw` may have any units, rising with stress. `segment_of` numbers each indicator's segment from
    0, and `weights` are by segment.
    """
    ranks = np.column_stack([recursive_ranks(column, start) for column in raw.T])
    is_ripe = np.cumsum(~np.isnan(raw), axis=0) >= start
    counted = is_ripe & ~np.isnan(raw)
    subindices = _segment_means(ranks, counted, segment_of, len(weights))
    begun = np.maximum.accumulate(~np.isnan(subindices), axis=0)
    with np.errstate(invalid="ignore"):
        shares = begun * weights / (begun * weights).sum(axis=1, keepdims=True)
    weighted = shares * np.where(begun, subindices, 0.0)

    net = np.full(subindices.shape, np.nan)
    covariance = np.zeros((len(weights), len(weights)))
    known = np.zeros(len(weights), dtype=bool)
    for week in np.flatnonzero(~np.isnan(weighted).any(axis=1)):
        if (begun[week] != known).any():
            known = begun[week]
            usable = ~np.isnan(raw[: week + 1]) & is_ripe[week]
            past = _segment_means(ranks[: week + 1], usable, segment_of, len(weights))
            covariance = _starting_covariance(past, known)
        gap = np.where(known, subindices[week] - 0.5, 0.0)
        covariance = smoothing * covariance + (1 - smoothing) * np.outer(gap, gap)
        live = np.flatnonzero(known)
        net[week] = 0.0
        own = weighted[week, live]
        net[week, live] = own * (_correlation(covariance[np.ix_(live, live)]) * own).sum(axis=1)
    gross = weighted * weighted.sum(axis=1, keepdims=True)
    ranks = np.where(counted, ranks, np.nan)
    return StressIndex(net.sum(axis=1), shares, subindices, gross, net, counted.sum(axis=1), ranks)


def _segment_means(
    ranks: Floats, counted: Flags, segment_of: NDArray[np.int64], segments: int
) -> Floats:
    totals, counts = np.zeros((2, len(ranks), segments))
    for indicator, segment in enumerate(segment_of):
        totals[:, segment] += np.where(counted[:, indicator], ranks[:, indicator], 0.0)
        counts[:, segment] += counted[:, indicator]
    with np.errstate(invalid="ignore"):
        return totals / counts


def _starting_covariance(subindices: Floats, known: Flags) -> Floats:
    """Returns mean products around the median of 0.5, over the weeks with every segment."""
    gaps = np.where(known, subindices - 0.5, 0.0)
    gaps = gaps[~np.isnan(gaps).any(axis=1)]
    return np.cumsum(gaps[:, :, None] * gaps[:, None, :], axis=0)[-1] / len(gaps)


def _correlation(covariance: Floats) -> Floats:
    scale = np.sqrt(np.diag(covariance)).clip(min=1e-150)
    correlation = covariance / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def absolute_changes(days: Days, levels: Floats) -> Floats:
    """Returns them, NaN over more than a week. Their weekly mean is the realised volatility."""
    return np.append(np.nan, np.where(np.diff(days) <= _LONGEST_GAP, abs(np.diff(levels)), np.nan))


def cmax(days: Days, prices: Floats, window_days: int) -> Floats:
    """Returns the share of its highest price within the window that an asset has lost."""
    starts = np.searchsorted(days, days - window_days)
    return 1 - prices / [prices[start : end + 1].max() for end, start in enumerate(starts)]


def geometric_index(days: Days, prices: Floats) -> Floats:
    """Weights the shares (the columns) equally. One that joins or leaves does not move it.

    A share without a price keeps its last one for a week, so that a holiday in one country does
    not give the others' moves its weight. A move over a longer gap counts at its next price.
    """
    totals, counts = np.zeros((2, len(days)))
    for share in prices.T:
        seen = np.flatnonzero(~np.isnan(share))
        if len(seen):
            last = seen[(np.searchsorted(seen, np.arange(len(days)), "right") - 1).clip(min=0)]
            has_joined = last[:-1] <= np.arange(len(days) - 1)
            is_live = has_joined & (days[1:] - days[last[1:]] <= _LONGEST_GAP)
            totals[1:] += np.where(is_live, np.diff(np.log(share[last])), 0.0)
            counts[1:] += is_live
    return np.exp(np.cumsum(totals / counts.clip(min=1)))
