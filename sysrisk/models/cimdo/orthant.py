"""The probability that every bank fails under a Gaussian prior, however small it is.

Botev (2017), "The normal law under linear restrictions": banks are drawn one at a time, each given
those before it and given that it fails, around the means that make the worst weight least.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri_exp

from sysrisk.arrays import Floats, Positions

_MAX_STEPS = 200


@dataclass(frozen=True)
class Orthant:
    """All variables at or below their thresholds. `lower` is a Cholesky factor in `order`."""

    order: Positions
    lower: Floats
    thresholds: Floats
    means: Floats
    centre: Floats

    @classmethod
    def of(cls, thresholds: Floats, correlation: Floats) -> "Orthant":
        """`centre` is about where the variables stand when all fail."""
        order, lower = _hardest_first(thresholds, correlation)
        own = lower.diagonal()
        unit = lower / own[:, None]
        pull = _saddle(thresholds[order] / own, unit @ unit.T - np.eye(len(own)))
        scores, centre = -pull @ unit, np.empty(len(own))
        centre[order] = lower @ scores
        return cls(order, lower, thresholds[order], scores + pull, centre)

    def log_estimates(self, uniforms: Floats) -> Floats:
        """The logarithm of an unbiased estimate for each column of `uniforms`."""
        scores, logs = np.empty_like(uniforms), np.zeros(uniforms.shape[1])
        for k, (row, mean) in enumerate(zip(self.lower, self.means, strict=True)):
            log_failing = log_ndtr((self.thresholds[k] - row[:k] @ scores[:k]) / row[k] - mean)
            scores[k] = mean + ndtri_exp(log_failing + np.log(uniforms[k]))
            logs += log_failing + mean * (mean / 2 - scores[k])
        return logs

    def orders_of_error(self, observations: float) -> float:
        """The standard error of the probability's base-10 logarithm, if the matrix is a sample
        correlation of so many Gaussian observations. The delta method, at the centre."""
        correlation = self.lower @ self.lower.T
        pull = np.linalg.solve(correlation, self.centre[self.order])
        slope = np.outer(pull, pull) / 2
        slope -= np.diag((slope * correlation).sum(axis=1))  # the variances stay 1
        product = slope @ correlation
        return float(np.sqrt(2 * (product * product.T).sum() / observations) / np.log(10))


def _mills(limits: Floats) -> Floats:
    """Minus the mean of a standard normal variable below each limit."""
    return np.sqrt(2 / np.pi) / erfcx(-limits.clip(max=25) / np.sqrt(2))


def _hardest_first(thresholds: Floats, correlation: Floats) -> tuple[Positions, Floats]:
    """Next comes the bank least likely to fail, given those before (Genz and Bretz 2009)."""
    count = len(thresholds)
    columns, order = np.zeros((count, count)), np.empty(count, dtype=np.int64)
    room, variance, is_left = thresholds.copy(), np.ones(count), np.ones(count, dtype=bool)
    for k in range(count):
        limits = np.where(is_left, room / np.sqrt(variance.clip(min=1e-14)), np.inf)
        order[k] = bank = limits.argmin()
        column = (correlation[bank] - columns @ columns[bank]) / np.sqrt(variance[bank])
        columns[:, k] = column * is_left
        room += column * _mills(limits[bank])
        variance, is_left[bank] = variance - column**2, False
    return order, columns[order]


def _saddle(limits: Floats, coupling: Floats) -> Floats:
    """Solves Botev's equation 8 for the Mills ratios, by Newton's method with a line search.

    Any point gives unbiased estimates, so one that is not reached shows in their scatter.
    """

    def gap(point: Floats) -> Floats:
        return point - limits - coupling @ _mills(point)

    point = np.zeros(len(limits))
    for _ in range(_MAX_STEPS):
        missing, pull = gap(point), _mills(point)
        if np.abs(missing).max() < 1e-7:
            break
        slope = (pull * (pull + point)).clip(0, 1)
        step = np.linalg.solve(np.eye(len(point)) + coupling * slope, missing)
        for _ in range(30):
            if np.linalg.norm(gap(point - step)) < np.linalg.norm(missing):
                break
            step /= 2
        point -= step
    return _mills(point)
