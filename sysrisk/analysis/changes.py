"""Splits the change between two weeks into its drivers, by Shapley's (1953) value.

Every mixture of the two weeks' drivers is simulated on the same draws. A driver's part is its
effect averaged over all orders of switching them, so the parts add up and no order is favoured.
A change of contract is taken out first, so that the other parts add up to the comparable change.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations
from math import comb

import numpy as np
import polars as pl

from sysrisk.analysis.breaks import breaks_between
from sysrisk.analysis.links import linked_ess, on_later_contract
from sysrisk.analysis.stored import StoredWeek, load_week
from sysrisk.arrays import Floats
from sysrisk.models.simulation import Portfolio
from sysrisk.notebook import ShownAsTables
from sysrisk.project import Project

RISK_DRIVERS = {
    "pds": "PDs",
    "correlations": "Correlations",
    "sizes": "Sizes",
    "membership": "Entries and exits",
}
DRIVERS = RISK_DRIVERS | {"contract": "Contract"}


@dataclass(frozen=True)
class Changes(ShownAsTables):
    """`ess` maps before, after, change and each of DRIVERS to a fraction.

    `pces` has the same as columns, and a row per `bank` of either week; a bank has 0 in a week
    that it is not in. `is_as_stored` is False when simulating again did not give the stored
    results, because a week is outdated: before and after are then the new figures. `breaks`
    words the changes of contract between the weeks.
    """

    ess: dict[str, float]
    pces: pl.DataFrame
    entered: tuple[str, ...]
    exited: tuple[str, ...]
    is_as_stored: bool = True
    breaks: tuple[str, ...] = ()


def changes_between(project: Project, before: date, after: date) -> Changes:
    """Splits the baseline's change from the stored week `before` to the stored week `after`."""
    return changes_of(load_week(project, before), load_week(project, after))


def changes_of(old: StoredWeek, new: StoredWeek) -> Changes:
    if new.week < old.week:
        return _reversed(changes_of(new, old))

    def measure(portfolio: Portfolio) -> tuple[float, Floats]:
        tail = new.tail(portfolio)
        return tail.ess[new.level], tail.pces[new.level]

    if linked := on_later_contract(old, new.week):
        factor, portfolio = linked
        changes = split_change(portfolio, new.portfolio, measure)
        changes = _with_contract(changes, old.portfolio.banks, *measure(old.portfolio), factor)
    else:
        changes = split_change(old.portfolio, new.portfolio, measure)
    is_as_stored = all(
        week.has_results(changes.ess[end], dict(changes.pces.select("bank", end).iter_rows()))
        for week, end in ((old, "before"), (new, "after"))
    )
    breaks = breaks_between(new.project, old.week, new.week)
    return replace(changes, is_as_stored=is_as_stored, breaks=breaks)


def _with_contract(
    changes: Changes, banks: Sequence[str], ess: float, pces: Floats, factor: float
) -> Changes:
    """Starts `changes`, which begin on the later contract, from the figures as they were quoted.

    The link was measured at the PDs of the break's week. What it misses at these falls to `pds`.
    """
    system, linked = changes.ess, linked_ess(float(ess), factor)
    quoted = pl.col("bank").replace_strict(banks, pces, default=0.0)
    return replace(
        changes,
        ess=system
        | {
            "before": float(ess),
            "change": system["after"] - float(ess),
            "pds": system["pds"] + system["before"] - linked,
            "contract": linked - float(ess),
        },
        pces=changes.pces.with_columns(
            before=quoted, change=pl.col("after") - quoted, contract=pl.col("before") - quoted
        ),
    )


def _reversed(changes: Changes) -> Changes:
    ess, signed = changes.ess, ("change", *DRIVERS)
    return replace(
        changes,
        ess={"before": ess["after"], "after": ess["before"]} | {n: 0 - ess[n] for n in signed},
        pces=changes.pces.with_columns(
            *((0 - pl.col(name)).alias(name) for name in signed), before="after", after="before"
        ),
        entered=changes.exited,
        exited=changes.entered,
    )


def split_change(
    before: Portfolio, after: Portfolio, measure: Callable[[Portfolio], tuple[float, Floats]]
) -> Changes:
    """`measure` gives a portfolio's ESS and its banks' PCES."""
    banks = sorted({*before.banks, *after.banks})
    moved = _moved_drivers(before, after)

    def figures(portfolio: Portfolio) -> Floats:
        ess, pces = measure(portfolio)
        shares = dict(zip(portfolio.banks, pces, strict=True))
        return np.array([ess, *(shares.get(bank, 0.0) for bank in banks)])

    first, last = figures(before), figures(after)
    values = {frozenset[str](): first, frozenset(moved): last}
    for size in range(1, len(moved)):
        for switched in map(frozenset, combinations(moved, size)):
            values[switched] = figures(_mixture(before, after, switched))

    columns = {"before": first, "after": last, "change": last - first}
    for driver in DRIVERS:
        columns[driver] = np.zeros_like(first)
        for others, value in values.items():
            if driver in moved and driver not in others:
                orders = len(moved) * comb(len(moved) - 1, len(others))
                columns[driver] += (values[others | {driver}] - value) / orders
    return Changes(
        ess={name: float(column[0]) for name, column in columns.items()},
        pces=pl.DataFrame({"bank": banks} | {name: row[1:] for name, row in columns.items()}),
        entered=tuple(bank for bank in banks if bank not in before.banks),
        exited=tuple(bank for bank in banks if bank not in after.banks),
    )


def _common(portfolio: Portfolio, other: Portfolio) -> list[int]:
    """Returns the rows of the banks that both have, in one order whichever is asked."""
    return [portfolio.banks.index(bank) for bank in sorted({*portfolio.banks} & {*other.banks})]


def _sizes(portfolio: Portfolio, other: Portfolio) -> Floats:
    """Returns sizes relative to the banks that both have, so an entry alone changes none."""
    return portfolio.weights / portfolio.weights[_common(portfolio, other)].sum()


def _moved_drivers(before: Portfolio, after: Portfolio) -> list[str]:
    old, new = _common(before, after), _common(after, before)
    if not old:
        return ["membership"]
    sizes = _sizes(before, after)[old], _sizes(after, before)[new]
    is_same = {
        "pds": np.array_equal(before.pd[old], after.pd[new]),
        "correlations": np.array_equal(before.loadings[old], after.loadings[new]),
        "sizes": np.allclose(*sizes, rtol=1e-12, atol=0),
        "membership": set(before.banks) == set(after.banks),
    }
    return [driver for driver in RISK_DRIVERS if not is_same[driver]]


def _mixture(before: Portfolio, after: Portfolio, switched: frozenset[str]) -> Portfolio:
    """Returns the system with the `switched` drivers as after. A bank of one week keeps its own."""
    members, other = (after, before) if "membership" in switched else (before, after)
    here, there = _common(members, other), _common(other, members)
    borrowed = {d for d in RISK_DRIVERS if (d in switched) != ("membership" in switched)}
    pd, sizes, loadings = members.pd.copy(), _sizes(members, other), members.loadings
    if "pds" in borrowed:
        pd[here] = other.pd[there]
    if "sizes" in borrowed:
        sizes[here] = _sizes(other, members)[there]
    if "correlations" in borrowed:
        # Each week has its own factor axes. Procrustes' rotation takes ours to the other's.
        left, _, right = np.linalg.svd(
            loadings[here].T @ other.loadings[there], full_matrices=False
        )
        loadings = loadings @ left @ right
        loadings[here] = other.loadings[there]
    return replace(members, pd=pd, weights=sizes / sizes.sum(), loadings=loadings)
