"""Tells whether a week still shows the system of the last published week."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sysrisk.arrays import Flags, Floats

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Absences:
    """Runs by week and bank. `last_in` is the last published week that had the bank, or -1.

    `weight` is its share of that week. `is_missing` marks the absent banks of the last published
    week, and `is_held` the weeks in which they weigh too much.
    """

    last_in: NDArray[np.int64]
    weight: Floats
    is_missing: Flags
    is_held: Flags


def track_absences(
    sizes: Floats,
    *,
    has_history: Flags,
    is_quoted: Flags,
    has_no_data: Flags,
    is_excused: Flags,
    is_withheld: Flags,
    max_missing: float,
    min_banks: int,
) -> Absences:
    """`sizes` is weeks by banks, NaN where a bank has no liabilities, or neither quote nor proxy.

    A bank that was quoted and now `has_no_data` is missing although it has a proxy. It counts by
    its share of the quoted banks, as the proxies rest on those. A reference has a size of 0, and
    counts as one of the quotes that carry the proxied banks.

    An excused bank is not missed, and a withheld week is unpublished for some other reason. A bank
    that was away so long that it has lost its history stays missing until it has one again.
    """
    weeks, banks = sizes.shape
    found = Absences(
        np.empty((weeks, banks), np.int64),
        np.empty((weeks, banks)),
        np.empty((weeks, banks), np.bool_),
        np.empty(weeks, np.bool_),
    )
    last_in, weight, stake = np.full(banks, -1), np.zeros(banks), np.zeros(banks)
    is_expected = was_quoted = was_missing = np.zeros(banks, np.bool_)
    for week in range(weeks):
        is_there = np.isfinite(sizes[week])
        is_member = is_there & has_history[week]
        is_lost = (~is_member & (~is_there | was_missing)) | (was_quoted & has_no_data[week])
        was_missing = is_expected & ~is_excused[week] & is_lost
        found.last_in[week], found.weight[week] = last_in, weight
        found.is_missing[week] = was_missing
        found.is_held[week] = stake[was_missing].sum() > max_missing + _ROUNDING
        if not (found.is_held[week] or is_withheld[week]) and is_member.sum() >= min_banks:
            is_expected, was_quoted = is_member, is_member & is_quoted[week]
            last_in[is_member] = week
            for shares, among in ((weight, is_member), (stake, is_member), (stake, was_quoted)):
                shares[among] = sizes[week, among] / (sizes[week, among].sum() or 1)
            is_reference, proxied = was_quoted & (sizes[week] == 0), is_member & ~was_quoted
            share = weight[proxied].sum() / max(was_quoted.sum(), 1)
            weight[is_reference] = stake[is_reference] = share
    return found
