"""Draws made once, and the tails of any number of weeks on them."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial

import numpy as np
from numba import config

from sysrisk.arrays import Floats
from sysrisk.models.simulation.draws import BankDraws, draw_scenarios
from sysrisk.models.simulation.portfolio import Portfolio
from sysrisk.models.simulation.quantiles import find_tails
from sysrisk.models.simulation.sample import Sample
from sysrisk.models.simulation.standalone import standalone_losses
from sysrisk.models.simulation.tail import LossTail, loss_tail

DEFAULT_DRAWS = 2**13
_FEWEST_DRAWS = 2**10
# About where the first factor stands at the edge of the worst 5%, whatever the PDs. Most of the
# error in a bank's share comes from there.
_TAIL_SHIFT = 1.5


class Simulator:
    """`draws` is rounded up to a power of two, which Sobol points need."""

    def __init__(self, seed: int = 1, draws: int = DEFAULT_DRAWS) -> None:
        self.draws = 1 << (max(draws, _FEWEST_DRAWS) - 1).bit_length()
        self._banks = BankDraws(seed, self.draws)
        self._scenarios = lru_cache(maxsize=32)(partial(draw_scenarios, seed, self.draws))

    def sample(self, portfolio: Portfolio, shift: float = _TAIL_SHIFT) -> Sample:
        """Most scenarios are `shift` standard deviations into the system's bad direction."""
        scenarios = self._scenarios(portfolio.loadings.shape[1], portfolio.latent, shift)
        return Sample.of(portfolio, scenarios, self._banks)

    def tail(
        self, portfolio: Portfolio, levels: Sequence[float], given_default: str | None = None
    ) -> LossTail:
        """`levels` are tail probabilities. `given_default` conditions all on that bank failing."""
        sizes = np.array(levels, dtype=float)
        if not len(sizes) or not ((sizes > 0) & (sizes < 1)).all():
            raise ValueError("give one or more tail probabilities, each between 0 and 1")
        sample = self.sample(portfolio)
        if given_default is None:
            return loss_tail(sample, sizes, *standalone_losses(sample, sizes), is_exact=True)
        sample = sample.given_default(given_default)
        return loss_tail(
            sample, sizes, *_simulated_standalone_losses(sample, sizes), is_exact=False
        )

    def tails(self, portfolios: Iterable[Portfolio], levels: Sequence[float]) -> list[LossTail]:
        """`tail` of each, on NUMBA_NUM_THREADS threads. One thread does a whole portfolio."""
        with ThreadPoolExecutor(config.NUMBA_NUM_THREADS) as pool:  # type: ignore[attr-defined]
            return list(pool.map(partial(self.tail, levels=levels), portfolios))


def _simulated_standalone_losses(sample: Sample, levels: Floats) -> tuple[Floats, Floats]:
    count = len(sample.portfolio.banks)
    shortfalls = []
    for bank in range(count):
        own = sample.losses(np.where(np.arange(count) == bank, 0, -1), np.ones(count))
        shortfalls.append(find_tails(own, sample.probability, levels).shortfalls[0].mean(axis=1))
    el = np.einsum("bs,s->b", sample.expected, sample.probability, dtype=float)
    return el, np.column_stack(shortfalls)
