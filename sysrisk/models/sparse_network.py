"""Interbank exposures of minimum density, after Anand, Craig and von Peter (2015).

Their search draws links with a preference for pairing the large with the small, and loads each
as far as it will go. Here a link is loaded only so far that the rest can still be placed without
a bank lending to itself, so every draw meets the totals and no link has to be taken back.
"""

from __future__ import annotations

import numpy as np

from sysrisk.arrays import Floats

_DRAWS = 32


def minimum_density(lent: Floats, borrowed: Floats, seed: int = 0) -> Floats:
    """The sparsest of some draws. `exposures[i, j]` is what bank i has lent to bank j.

    What the banks cannot have placed with each other goes to a counterparty outside the system. The
    totals are by bank, in one money unit, which the result has too.
    """
    total = max(lent.sum(), borrowed.sum(), (lent + borrowed).max())
    rows, columns = (np.append(side, total - side.sum()) for side in (lent, borrowed))
    generator = np.random.default_rng(seed)
    draws = (_drawn(rows.copy(), columns.copy(), generator) for _ in range(_DRAWS))
    return min(draws, key=np.count_nonzero)[:-1, :-1]


def _drawn(lending: Floats, borrowing: Floats, generator: np.random.Generator) -> Floats:
    exposures, dust = np.zeros((len(lending), len(lending))), 1e-12 * lending.sum()
    while (lenders := np.flatnonzero(lending > dust)).size:
        borrowers = np.flatnonzero(borrowing > dust)
        ratio = lending[lenders, None] / borrowing[borrowers]
        appeal = np.maximum(ratio, 1 / ratio) * (lenders[:, None] != borrowers)
        # A bank without slack must be a party to every link that is left.
        slack = lending.sum() - lending - borrowing
        for hub in np.flatnonzero(slack <= dust):
            appeal *= (lenders == hub)[:, None] | (borrowers == hub)
        if not appeal.any():
            break
        row, column = divmod(
            generator.choice(appeal.size, p=(appeal / appeal.sum()).ravel()), len(borrowers)
        )
        lender, borrower = lenders[row], borrowers[column]
        room = np.delete(slack, [lender, borrower]).min(initial=np.inf)
        amount = min(lending[lender], borrowing[borrower], room)
        exposures[lender, borrower] += amount
        lending[lender] -= amount
        borrowing[borrower] -= amount
    return exposures
