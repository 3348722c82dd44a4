"""Tests of a value at risk against what then happened. Each gives a p-value."""

from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, gammaln, softmax, xlogy

from sysrisk.arrays import Flags, Floats, Positions

_LAGS = 4


def unconditional_coverage(hits: Flags, tail_probability: float) -> float:
    """Kupiec (1995): is the share of hits the one promised?"""
    return _kupiec(len(hits), int(hits.sum()), tail_probability)


def independence(hits: Flags) -> float:
    """Christoffersen (1998), section 3.2: does a hit make one on the next day likelier?"""
    before, after = hits[:-1], hits[1:]
    return _christoffersen(len(before), *(int(x.sum()) for x in (before, after, before & after)))


def dynamic_quantile(hits: Flags, value_at_risk: Floats, tail_probability: float) -> float:
    """Engle and Manganelli (2004), theorem 5: do the VaR and the last four hits predict a hit?"""
    excess = hits - tail_probability
    lagged = (excess[_LAGS - lag : -lag] for lag in range(1, _LAGS + 1))
    known = np.column_stack([np.ones(len(hits) - _LAGS), value_at_risk[_LAGS:], *lagged])
    slopes, _, rank, _ = np.linalg.lstsq(known, excess[_LAGS:])
    explained = np.square(known @ slopes).sum()
    return float(chdtrc(rank, explained / (tail_probability * (1 - tail_probability))))


@lru_cache(maxsize=4096)
def _kupiec(days: int, hits: int, level: float) -> float:
    counts = np.stack([np.arange(days + 1), np.arange(days + 1)[::-1]])
    promised = np.array([[level], [1 - level]])
    return _exact(counts, days * promised, xlogy(counts, promised), hits)


@lru_cache(maxsize=4096)
def _christoffersen(days: int, before: int, after: int, both: int) -> float:
    pairs = np.arange(max(0, before + after - days), min(before, after) + 1)
    counts = np.stack([pairs, before - pairs, after - pairs, days - before - after + pairs])
    expected = np.outer([before, days - before], [after, days - after]).reshape(4, 1) / days
    return _exact(counts, expected, 0.0, both - pairs[0])


def _exact(counts: Positions, expected: Floats, log_weights: Floats | float, seen: int) -> float:
    """Of all the outcomes, by cell, the probability of those with a likelihood ratio as high.

    With a dozen hits a year, the ratio is far from its chi-squared limit.
    """
    ratio = xlogy(counts, counts / np.maximum(expected, 1e-300)).sum(axis=0)
    probability = softmax((log_weights - gammaln(counts + 1)).sum(axis=0))
    return float(min(1, probability[ratio >= ratio[seen] - 1e-9].sum()))
