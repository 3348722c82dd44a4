"""Makes draws once, and gives the tails of any number of weeks on them."""

import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.models.simulation.draws import BankDraws, draw_scenarios
from sysrisk.models.simulation.portfolio import Portfolio
from sysrisk.models.simulation.quantiles import find_tails
from sysrisk.models.simulation.sample import Sample
from sysrisk.models.simulation.standalone import standalone_losses
from sysrisk.models.simulation.tail import LossTail, loss_tail
from sysrisk.threads import run_threads

DEFAULT_DRAWS = 2**13
# The loss of a few banks is lumpier and follows the first factor less, so it takes more draws.
_FEW_BANKS, _DRAWS_FOR_FEW = 12, 2**15
_FEWEST_DRAWS = 2**10
# About where the first factor stands at the edge of the worst 5%, whatever the PDs. Most of the
# error in a bank's share comes from there.
_TAIL_SHIFT = 1.5


class Simulator:
    """`draws` is rounded up to a power of two, which Sobol points need.

    Without it there are DEFAULT_DRAWS, or more for a portfolio of few banks.
    """

    def __init__(self, seed: int = 1, draws: int | None = None) -> None:
        self.draws = 1 << (max(draws or DEFAULT_DRAWS, _FEWEST_DRAWS) - 1).bit_length()
        self._draws_for_few = self.draws if draws else _DRAWS_FOR_FEW
        self._banks = {size: BankDraws(seed, size) for size in (self.draws, self._draws_for_few)}
        self._scenarios = lru_cache(maxsize=32)(partial(draw_scenarios, seed))
        self._drawing = threading.Lock()  # or every thread would draw the first week's scenarios

    def sample(self, portfolio: Portfolio, shift: float = _TAIL_SHIFT) -> Sample:
        """Most scenarios are `shift` standard deviations into the system's bad direction."""
        is_few = np.count_nonzero(portfolio.weights) <= _FEW_BANKS
        draws = self._draws_for_few if is_few else self.draws
        with self._drawing:
            scenarios = self._scenarios(draws, portfolio.loadings.shape[1], portfolio.latent, shift)
        return Sample.of(portfolio, scenarios, self._banks[draws])

    def tail(
        self, portfolio: Portfolio, levels: Sequence[float], given_defaults: Sequence[str] = ()
    ) -> LossTail:
        """`levels` are tail probabilities. `given_defaults` conditions all on those failing."""
        sizes = np.array(levels, dtype=float)
        if not len(sizes) or not ((sizes > 0) & (sizes < 1)).all():
            raise ValueError("give one or more tail probabilities, each between 0 and 1")
        sample = self.sample(portfolio)
        if not given_defaults:
            return loss_tail(sample, sizes, *standalone_losses(sample, sizes), is_exact=True)
        sample = sample.given_defaults(given_defaults)
        return loss_tail(
            sample, sizes, *_simulated_standalone_losses(sample, sizes), is_exact=False
        )

    def tails(self, portfolios: Iterable[Portfolio], levels: Sequence[float]) -> list[LossTail]:
        """Returns each `tail`. One of NUMBA_NUM_THREADS threads does a whole portfolio."""
        with ThreadPoolExecutor(run_threads()) as pool:
            return list(pool.map(partial(self.tail, levels=levels), portfolios))


def _simulated_standalone_losses(sample: Sample, levels: Floats) -> tuple[Floats, Floats]:
    count = len(sample.portfolio.banks)
    shortfalls = []
    for bank in range(count):
        own = sample.losses(np.where(np.arange(count) == bank, 0, -1), np.ones(count))
        shortfalls.append(find_tails(own, sample.probability, levels).shortfalls[0].mean(axis=1))
    el = np.einsum("bs,s->b", sample.expected, sample.probability, dtype=float)
    return el, np.column_stack(shortfalls)
