"""The sampling errors of CIMDO's measures on the full matrix. They leave out the matrix's own."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.models.cimdo.cells import Cells
from sysrisk.models.compiling import compiled


@dataclass(frozen=True)
class StandardErrors:
    """Each is named after its measure in `Distress`.

    The columns of `masses` are posteriors on the `cells` that scatter as much as the fitted one
    would over fresh draws.
    """

    cells: Cells
    masses: Floats

    @cached_property
    def jpod(self) -> float:
        # Scaled, because the square of so small a number can be 0.
        size = max(self.masses[-1].max(), 1e-300)
        return float(size * _scatter(self.masses[-1] / size))

    @property
    def bsi(self) -> float:
        failures = self._exactly.sum(axis=1)
        any_fails = (1 / np.arange(1, len(failures) + 1)) @ failures
        return float(_scatter(failures.sum(axis=0) / any_fails))

    @cached_property
    def dependence(self) -> Floats:
        both = self.cells.pair_sums(self.masses)
        return _scatter(both / both.diagonal().T)

    @property
    def more_given(self) -> Floats:
        """Infinite past the counts that the draws reach: the cell of all is then only a floor."""
        exactly = self._exactly
        at_least = exactly[::-1].cumsum(axis=0)[::-1]
        is_reached = np.ones(exactly.shape[:2], dtype=bool)
        is_reached[:-1] = exactly[-2::-1, :, 0].cumsum(axis=0)[::-1] > 0
        return np.where(is_reached, _scatter(at_least / at_least[0]), np.inf).T

    def given_both(self, one: int, other: int) -> Floats:
        with_both = self.cells.row_sums(self.masses, self.cells.where_both(one, other))
        return _scatter(with_both / with_both[one])

    @cached_property
    def _exactly(self) -> Floats:
        return self.cells.sums_by_count(self.masses)


def _scatter(values: Floats) -> Floats:
    """The sample standard deviation over the replicates, several times quicker than `std`."""
    rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    return _deviations(rows).reshape(values.shape[:-1])


@compiled(nogil=True)
def _deviations(rows: Floats) -> Floats:
    found, count = np.empty(len(rows)), rows.shape[1]
    for row in range(len(rows)):
        total, squares = 0.0, 0.0
        for one in range(count):
            gap = rows[row, one] - rows[row, 0]
            total, squares = total + gap, squares + gap**2
        found[row] = math.sqrt((squares - total**2 / count) / (count - 1))
    return found
