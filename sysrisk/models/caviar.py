"""CAViaR with an asymmetric slope: Engle and Manganelli (2004), section 3.

VaR(t) = b1 + b2 VaR(t-1) + b3 max(y(t-1), 0) + b4 max(-y(t-1), 0), with a loss positive.

Given b2 the VaR is linear in the rest, so the simplex method finds their exact optimum. That leaves
a search along one line, where the paper starts from 100,000 random points.
"""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.models.compiling import compiled
from sysrisk.models.quantile_regression import fit_quantile

_STARTING_DAYS = 300
_PERSISTENCES = np.array([0, 0.4, 0.6, 0.72, 0.8, 0.86, 0.9, 0.93, 0.955, 0.975, 0.99])


@dataclass(frozen=True)
class Caviar:
    """`coefficients` are b1 to b4, `start` the first VaR, `loss` the regression quantile's sum."""

    coefficients: Floats
    start: float
    loss: float

    def value_at_risk(self, returns: Floats) -> Floats:
        """For each of `returns`, which start where the fit's did, and for the day after them."""
        constant, persistence, gain, fall = self.coefficients
        return np.array([self.start, constant, gain, fall]) @ _terms(returns, persistence)


def fit_caviar(
    returns: Floats, tail_probability: float, refinements: int = 8, *, signed: bool = True
) -> Caviar | None:
    """`returns` have no gaps. None if they do not determine the coefficients.

    The paper's are `signed`. A negative slope from calm years lowers the VaR on a crisis's
    rebounds, even below 0; without `signed` none is negative.
    """
    early = np.sort(returns[:_STARTING_DAYS])
    start = -float(early[max(0, round(len(early) * tail_probability) - 1)])
    fits: dict[float, Caviar] = {}

    def tried(persistence: float) -> None:
        terms = _terms(returns, persistence)[:, :-1]
        outcome = -returns - start * terms[0]
        guess = np.zeros(3)
        if fits:  # the simplex method is far quicker from a start near its end
            nearest = min(fits, key=lambda known: abs(known - persistence))
            guess = np.delete(fits[nearest].coefficients, 1) * (1 - persistence) / (1 - nearest)
        loss, found = _best(outcome, terms[1:], guess, tail_probability, signed, [0, 1, 2])
        fits[persistence] = Caviar(np.insert(found, 1, persistence), start, loss)

    for persistence in _PERSISTENCES:
        tried(float(persistence))
    if not all(np.isfinite(fit.loss) for fit in fits.values()):
        return None
    for _ in range(refinements):
        known = sorted(fits)
        best = known.index(min(known, key=lambda persistence: fits[persistence].loss))
        for side in {max(best - 1, 0), min(best + 1, len(known) - 1)} - {best}:
            tried((known[best] + known[side]) / 2)
    return min(fits.values(), key=lambda fit: fit.loss)


def _best(
    outcome: Floats, terms: Floats, guess: Floats, level: float, signed: bool, free: list[int]
) -> tuple[float, Floats]:
    """The loss is convex, so if a coefficient must not be negative, one that was is 0 instead."""
    found = np.zeros(len(terms))
    if free:
        rest = outcome - guess[free] @ terms[free]
        found[free] = guess[free] + fit_quantile(rest, terms[free], 1 - level)
    if not signed and (negative := np.flatnonzero(found < 0)).size:
        fewer = ([term for term in free if term != zero] for zero in negative)
        fits = (_best(outcome, terms, guess, level, signed, kept) for kept in fewer)
        return min(fits, key=lambda fit: fit[0])
    misses = outcome - found @ terms
    return float(misses @ (1 - level - (misses < 0))), found


@compiled()
def _terms(returns: Floats, persistence: float) -> Floats:
    """What the start, b1, b3 and b4 are multiplied by in each day's VaR."""
    terms = np.zeros((4, len(returns) + 1))
    terms[0, 0] = 1
    for day, change in enumerate(returns):
        terms[0, day + 1] = persistence * terms[0, day] if terms[0, day] > 1e-30 else 0.0
        terms[1, day + 1] = persistence * terms[1, day] + 1
        terms[2, day + 1] = persistence * terms[2, day] + max(change, 0.0)
        terms[3, day + 1] = persistence * terms[3, day] + max(-change, 0.0)
    return terms
