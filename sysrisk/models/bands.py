"""Computes estimation bands from a circular block bootstrap (Politis and Romano 1992).

Whole rows of weekly changes are resampled, so banks keep their co-movement, and in blocks, so that
calm and turbulent stretches stay together. Each resample is fitted and simulated as the week was,
with a draw of the error of any proxies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit, ndtr, stdtrit

from sysrisk.arrays import Floats, Positions
from sysrisk.models.borrowing import LOADING_ERROR, Estimated, with_norms_moved
from sysrisk.models.factors import fit_factors
from sysrisk.models.simulation import Portfolio, Simulator

COVERAGE = 0.90
TOP = 5
_FEWEST_BLOCKS = 13


@dataclass(frozen=True)
class Bootstrap:
    """Resamples a window of `periods` rows, depending on the seed and the sizes alone."""

    periods: int
    block: int
    resamples: int
    seed: int

    def rows(self, stream: int = 0) -> Positions:
        """Returns the rows drawn, as resamples by periods."""
        blocks = -(-self.periods // self.block)
        generator = np.random.default_rng([self.seed, 2, stream])
        starts = generator.integers(self.periods, size=(self.resamples, blocks, 1))
        rows = (starts + np.arange(self.block)).reshape(self.resamples, -1)
        return rows[:, : self.periods] % self.periods

    def rows_beside(self, later: "Bootstrap", weeks_apart: int) -> list[Positions]:
        """Returns resamples that repeat each period shared with `later` as often as it does."""
        shift = weeks_apart + self.periods - later.periods
        return [
            np.concatenate([own[own < shift], shared[(shared >= 0) & (shared < self.periods)]])
            for own, shared in zip(self.rows(stream=1), later.rows() + shift, strict=True)
        ]

    def band(self, resampled: NDArray[Any], estimate: ArrayLike) -> tuple[Any, Any]:
        """Returns the low and high ends along the first axis: resampled values, or the estimate.

        Plain percentiles of so few blocks cover too little. These are expanded as in Hesterberg
        (2015): for the variance that the blocks lack, and by Student's t for its own error.
        """
        blocks = self.periods / self.block
        score = stdtrit(1.5 * blocks, (1 - COVERAGE) / 2) * np.sqrt(blocks / max(blocks - 1, 1))
        place = max(0, round(float(ndtr(score)) * (len(resampled) + 1)) - 1)
        ordered = np.sort(resampled, axis=0)
        return np.minimum(ordered[place], estimate), np.maximum(ordered[-1 - place], estimate)


def block_length(periods: int, wanted: int, overlap: int = 0) -> int:
    """Returns the block length, shorter in a short window, where long blocks would all look alike.

    Rows that are sums over `overlap` weeks share their terms, and need blocks of twice that.
    """
    return max(1, min(wanted, periods // _FEWEST_BLOCKS), min(2 * overlap, periods // 3))


@dataclass(frozen=True)
class Borrowing:
    """Says what a system takes from other banks' quotes.

    `error` and `shared` are those of its banks' proxy spreads, in logarithms, and 0 for a quote.
    """

    estimated: Estimated
    error: Floats
    shared: Floats

    def with_errors(
        self, systems: Sequence[Portfolio], groups: Sequence[str], seed: int
    ) -> list[Portfolio]:
        """Moves each system's proxied PDs and borrowed loadings by a draw of their errors.

        Draws are keyed by bank, so an error that two weeks share drops out of their difference.
        """
        banks = systems[0].banks
        borrows = self.estimated.places(banks) < 0
        if not (borrows.any() or self.error.any()):
            return list(systems)

        def normals(*names: str) -> Floats:
            """Returns draws for spreads and for loadings, each as systems by names."""
            generators = (np.random.default_rng([seed, 3, *name.encode()]) for name in names)
            return np.stack([one.standard_normal((2, len(systems))) for one in generators], axis=2)

        own = normals(*banks)
        common = (normals("\0") + normals(*(f"\1{group}" for group in groups))) / np.sqrt(2)
        spreads = np.sqrt(self.error**2 - self.shared**2) * own[0] + self.shared * common[0]
        norms = LOADING_ERROR * borrows * (np.sqrt(3) * own[1] + common[1]) / 2
        # The odds of default are all but proportional to the spread.
        return [
            replace(
                system,
                pd=np.where(spread == 0, system.pd, expit(logit(system.pd) + spread)),
                loadings=with_norms_moved(system.loadings, norm),
            )
            for system, spread, norm in zip(systems, spreads, norms, strict=True)
        ]


def refit(estimated: Estimated, correlation: Floats, factors: int | None = None) -> Estimated:
    """Returns those banks with new loadings. A pair without a correlation keeps its old one."""
    old = estimated.loadings
    matrix = np.where(np.isfinite(correlation), correlation, old @ old.T)
    np.fill_diagonal(matrix, 1)
    return replace(estimated, loadings=fit_factors(matrix, factors or old.shape[1]).loadings)


def refitted(
    portfolio: Portfolio, correlation: Floats, estimated: Estimated | None = None
) -> Portfolio:
    """Returns the portfolio with new loadings, from the `estimated` banks' matrix or its own."""
    estimated = estimated or Estimated(portfolio.banks, portfolio.loadings)
    new = refit(estimated, correlation).loadings
    return replace(portfolio, loadings=estimated.carried(new, portfolio.banks, portfolio.loadings))


def shortfalls(
    systems: Sequence[Portfolio], simulator: Simulator, level: float
) -> tuple[Floats, Floats]:
    """Returns ESS by system, and PCES by system and bank."""
    tails = simulator.tails(systems, [level])
    return np.array([tail.ess[0] for tail in tails]), np.array([tail.pces[0] for tail in tails])


def ranks(shares: Floats) -> Positions:
    """Returns ranks along the last axis. 1 is the largest, and equal shares have the same rank."""
    rows = -np.atleast_2d(shares)
    return np.reshape([np.searchsorted(np.sort(row), row) + 1 for row in rows], shares.shape)
