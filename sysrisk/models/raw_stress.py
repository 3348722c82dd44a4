"""The CISS's raw indicators from daily series, after Hollo, Kremer and Lo Duca (2012).

Both are daily: the index averages them by week.
"""

import numpy as np
from numpy.typing import NDArray

from sysrisk.arrays import Floats

_LONGEST_GAP = 7
Days = NDArray[np.int64]


def absolute_changes(days: Days, levels: Floats) -> Floats:
    """Their weekly mean is the realised volatility. A change over more than a week is NaN."""
    return np.append(np.nan, np.where(np.diff(days) <= _LONGEST_GAP, abs(np.diff(levels)), np.nan))


def cmax(days: Days, prices: Floats, window_days: int) -> Floats:
    """The share of its highest price within the window that an asset has lost."""
    starts = np.searchsorted(days, days - window_days)
    return 1 - prices / [prices[start : end + 1].max() for end, start in enumerate(starts)]


def geometric_index(days: Days, prices: Floats) -> Floats:
    """Of days by shares, with equal weights. A share that joins or leaves does not move it.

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
