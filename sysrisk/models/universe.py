"""Decides which banks a week's system can hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sysrisk.arrays import Flags, Floats
from sysrisk.models.dependence import quantile_changes, usable_series

_RECENT_WEEKS = 4
REFERENCE = "reference"


@dataclass(frozen=True)
class Admission:
    """Holds why each bank is out (None if it is in), and its weekly changes in the window.

    `is_estimated` marks the banks that the correlations are estimated for.
    """

    reasons: list[str | None]
    changes: NDArray[np.int64]
    is_estimated: Flags


def admit(
    pds: Floats,
    reasons: Sequence[str | None],
    *,
    min_changes: int,
    min_banks: int,
    min_coverage: float,
    changes: Floats | None = None,
    awaited: int = 0,
    can_borrow: bool = False,
    is_stale: Flags | None = None,
) -> Admission:
    """`pds` are those of the quotes, in the window that ends in the week.

    `reasons` bar banks whatever their history, and a REFERENCE is only estimated. `changes` are
    those that the correlations will use, where that is not every change of `pds`. If banks
    `can_borrow` their loadings, they need no history. That of a stale bank is not used.

    While too few banks have the history, all are out for `warm_up`. Once they have it, a week
    that loses most of them is no picture of the system, and the rest are out for `too_few_banks`.
    It is still warm-up if the `awaited` banks, whose first balance sheet is not public, would do.
    """
    changes = quantile_changes(pds) if changes is None else changes
    counts, is_estimated = np.isfinite(changes).sum(axis=0), np.zeros(len(reasons), np.bool_)
    seasoned = counts >= min_changes
    # Waiting is of no use where no other bank has begun to be quoted.
    is_alone = can_borrow and seasoned.any() and np.isfinite(pds).any(axis=0).sum() < min_banks
    if seasoned.sum() < min_banks and not is_alone:
        return Admission(["warm_up"] * len(reasons), counts, is_estimated)

    verdicts = list(reasons)
    is_live = np.ones_like(seasoned) if is_stale is None else ~is_stale
    has_usable_changes = (is_live & (counts > 0)) | (not can_borrow)
    offered = np.flatnonzero(has_usable_changes & [one in (None, REFERENCE) for one in reasons])
    if len(offered):
        by_history = usable_series(changes[:, offered], min_changes, max(3, min_changes // 2))
        for position, reason in zip(offered, by_history, strict=True):
            is_estimated[position] = reason is None
            verdicts[position] = verdicts[position] or (None if can_borrow else reason)
    expected = seasoned & np.isfinite(pds[-1 - _RECENT_WEEKS :]).any(axis=0)
    expected &= np.array([reason != "override" for reason in reasons]) & (
        is_live | (not can_borrow)
    )
    quoted = (is_estimated & np.isfinite(pds[-1])).sum()
    lacking = max(
        max(min_banks, min_coverage * expected.sum()) - quoted, min_banks - verdicts.count(None)
    )
    if lacking <= 0:
        return Admission(verdicts, counts, is_estimated)
    if lacking <= awaited:
        verdicts = ["warm_up"] * len(verdicts)
    return Admission([one or "too_few_banks" for one in verdicts], counts, np.zeros_like(seasoned))
