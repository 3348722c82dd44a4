"""Tells a bank that has failed or merged from one that is only not quoted.

A bank without a usable quote is gone if any of these holds:

- Its quotes and shares ended together, or its shares have not traded for four weeks since.
- Its quotes ended in distress, and its shares do not trade or have collapsed. This takes four
  silent weeks, unless the quote had just leapt.
- Its shares ended after collapsing within a quarter.
- Its quotes or shares have ended, no shares trade, and its balance sheet is a year behind.
"""

import numpy as np
from numpy.typing import NDArray

from sysrisk.arrays import Flags, Floats

_DISTRESS_RATIOS = (2.0, 3.0)  # to the median bank, after a leap and without one
_DISTRESS_BP, _LEAP, _COLLAPSE = 1000.0, 1.5, 0.4
_MONTH, _QUARTER, _YEAR = 4, 13, 51


def presumed_gone(spreads: Floats, prices: Floats, sheets: Floats) -> Flags:
    """Says by week and bank whether a bank has gone, should it have no usable quote then.

    All three are weeks by banks. `spreads` are on the senior tier. They and the share `prices` are
    NaN in a week in which they did not move. `sheets` has the date of the last new balance sheet
    that is public, in weeks from the first. No week's verdict reads a later week.
    """
    week = np.arange(len(spreads))[:, None]
    last_quoted, last_traded = _last_known(spreads), _last_known(prices)
    # Only a balance sheet for a later quarter shows that the bank went on.
    quote_ended = (last_quoted >= 0) & (sheets <= last_quoted + _QUARTER)
    idle = last_traded.max(axis=1, keepdims=True) - last_traded
    shares_ended = (last_traded >= 0) & (idle > 0) & (sheets <= last_traded + _QUARTER)
    is_trading = (last_traded >= 0) & (idle < _MONTH) & (week - last_traded <= _QUARTER)

    final, ratio = (_at(one, last_quoted) for one in (spreads, spreads / _median(spreads)))
    lows = np.fmin.reduce([_shifted(spreads, back) for back in range(_MONTH + 1)])
    had_leapt = final >= _LEAP * _at(lows, last_quoted)
    # A quote that has long been wide may only have a gap.
    was_wide = (final >= _DISTRESS_BP) | (ratio >= np.where(had_leapt, *_DISTRESS_RATIOS))
    was_distressed = was_wide & (had_leapt | (week - last_quoted >= _MONTH))
    highs = np.fmax.reduce([_shifted(prices, back) for back in range(_QUARTER + 1)])
    high = _at(highs, np.where(quote_ended, last_quoted, last_traded))
    has_collapsed = _at(prices, last_traded) <= _COLLAPSE * high
    missed_a_year = sheets <= _median(sheets) - _YEAR
    return (
        (quote_ended & shares_ended & ((last_traded <= last_quoted) | ~is_trading))
        | (quote_ended & was_distressed & (~is_trading | has_collapsed))
        | (shares_ended & has_collapsed)
        | ((quote_ended | shares_ended) & ~is_trading & missed_a_year)
    )


def _last_known(values: Floats) -> NDArray[np.int64]:
    """Returns the last week with a value, up to each week, or -1."""
    weeks = np.where(np.isfinite(values), np.arange(len(values))[:, None], -1)
    return np.maximum.accumulate(weeks, axis=0)


def _at(values: Floats, weeks: NDArray[np.int64]) -> Floats:
    return np.where(weeks >= 0, np.take_along_axis(values, weeks, axis=0), np.nan)


def _median(values: Floats) -> Floats:
    """Returns a column with each week's median, NaN for an empty week."""
    return np.ma.median(np.ma.masked_invalid(values), axis=1, keepdims=True).filled(np.nan)


def _shifted(values: Floats, weeks: int) -> Floats:
    return np.pad(values, ((weeks, 0), (0, 0)), constant_values=np.nan)[: len(values)]
