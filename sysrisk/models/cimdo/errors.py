"""The sampling errors of CIMDO's measures on the full matrix. They leave out the matrix's own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sysrisk.arrays import Floats, Positions
from sysrisk.models.cimdo.measures import by_count


@dataclass(frozen=True)
class StandardErrors:
    """Each is named after its measure in `Distress`.

    `cells` is banks by cells. The rows of `masses` are posteriors on them that scatter as much as
    the fitted one would over fresh draws.
    """

    cells: Floats
    masses: Floats

    @property
    def jpod(self) -> float:
        # Scaled, because the square of so small a number can be 0.
        size = max(self.masses[:, -1].max(), 1e-300)
        return float(size * _scatter(self.masses[:, -1] / size))

    @property
    def bsi(self) -> float:
        return float(_scatter(self._pd.sum(axis=1) / self.masses[:, 1:].sum(axis=1)))

    @cached_property
    def dependence(self) -> Floats:
        return np.column_stack([self._given(np.flatnonzero(fails)) for fails in self.cells])

    @property
    def more_given(self) -> Floats:
        """Infinite past the counts that the draws reach: the cell of all is then only a floor."""
        exactly = np.array([self.masses[:, k] @ self._rows[k] for k in by_count(self.cells)])
        at_least = exactly[::-1].cumsum(axis=0)[::-1] / self._pd
        is_reached = np.ones(exactly[:, 0].shape, dtype=bool)
        is_reached[:-1] = exactly[-2::-1, 0].cumsum(axis=0)[::-1] > 0
        return np.where(is_reached, at_least.std(axis=1, ddof=1), np.inf).T

    def given_both(self, one: int, other: int) -> Floats:
        return self._given(np.flatnonzero(self.cells[one] * self.cells[other]))

    def _given(self, among: Positions) -> Floats:
        masses = self.masses[:, among]
        return _scatter(masses @ self._rows[among] / masses.sum(axis=1, keepdims=True))

    @cached_property
    def _rows(self) -> Floats:
        return np.ascontiguousarray(self.cells.T)

    @cached_property
    def _pd(self) -> Floats:
        return self.masses @ self._rows


def _scatter(values: Floats) -> Floats:
    return values.std(axis=0, ddof=1)
