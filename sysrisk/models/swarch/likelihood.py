"""The SWARCH likelihood, its exact gradient and the filtered probabilities."""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.models.swarch.kernel import forward_backward, scores, weigh_by_density


@dataclass(frozen=True)
class Swarch:
    """`factors` scale the variance by state, from 1 upwards. `transitions[i, j]` is from i to j.

    `leverage` adds to the first of the `arch` terms after a residual that is not positive.
    """

    intercept: float
    autoregression: float
    base: float
    arch: Floats
    leverage: float
    factors: Floats
    transitions: Floats


def log_likelihood(model: Swarch, changes: Floats) -> float:
    """Conditional on the first change, and on one more for each ARCH term."""
    return Passes(model, changes).log_likelihood


def filter_states(model: Swarch, changes: Floats) -> Floats:
    """Changes by states: the probabilities given that change and the earlier ones."""
    filtered = Passes(model, changes).filtered
    return filtered.reshape(len(changes), -1, len(model.factors)).sum(axis=1)


class Passes:
    """A history numbers the last states in base `states`, the latest as its last digit."""

    def __init__(self, model: Swarch, changes: Floats) -> None:
        self._model, self._previous = model, changes[:-1]
        states, lags = len(model.factors), len(model.arch)
        histories = np.arange(states ** max(lags, 1))
        self._states_at = [histories // states**lag % states for lag in range(max(lags, 1))]
        self._errors = changes[1:] - model.intercept - model.autoregression * changes[:-1]
        days = len(self._errors)

        self._lagged = [self._errors[lags - 1 - lag : days - 1 - lag] for lag in range(lags)]
        self._slopes = [
            model.arch[lag] + (model.leverage if lag == 0 else 0.0) * (errors <= 0)
            for lag, errors in enumerate(self._lagged)
        ]
        variance = np.full((len(histories), days - lags), model.base, dtype=float)
        for lag, errors in enumerate(self._lagged):
            variance += np.outer(self._deflator(lag), self._slopes[lag] * errors**2)
        self._terms = self._errors[lags:], variance, np.array(model.factors, dtype=float)

        self._moves = model.transitions[None, self._states_at[0]].repeat(days, axis=0)
        log_scale = weigh_by_density(self._moves[lags:], *self._terms)
        self._ergodic = np.linalg.solve((np.eye(states) - model.transitions + 1).T, np.ones(states))
        self.filtered, self._ahead = np.zeros((2, days + 1, len(histories)))
        self.filtered[0, :states], self._ahead[-1] = self._ergodic, 1.0
        following = (histories[:, None] * states + np.arange(states)) % len(histories)
        scales = np.zeros(days)
        forward_backward(self._moves, following, self.filtered, self._ahead, scales)
        self.log_likelihood = float(np.log(scales).sum() + log_scale)

    def gradient(self) -> Swarch:
        """By Fisher's identity: the smoothed mean of the score with the states known."""
        model = self._model
        states, lags = len(model.factors), len(model.arch)
        by_error = np.zeros(len(self._errors))
        by_error[lags:], by_variance, factors = scores(self._moves[lags:], *self._terms)
        arch, leverage = np.zeros(lags), 0.0
        for lag, errors in enumerate(self._lagged):
            by_term = self._deflator(lag) @ by_variance
            arch[lag] = by_term @ errors**2
            leverage += by_term @ (errors**2 * (errors <= 0)) if lag == 0 else 0.0
            by_error[lags - 1 - lag : -1 - lag] += 2 * by_term * self._slopes[lag] * errors
            deflated = by_variance @ (self._slopes[lag] * errors**2) * self._deflator(lag) ** 2
            factors -= np.bincount(self._states_at[lag], deflated, states)

        counts = np.einsum("tij->ij", self._moves.reshape(-1, states, states))
        fundamental = np.eye(states) - model.transitions + self._ergodic
        start = np.outer(self._ergodic, np.linalg.solve(fundamental, self._ahead[0, :states]))
        return Swarch(
            -by_error.sum(),
            -float(by_error @ self._previous),
            by_variance.sum(),
            arch,
            leverage,
            factors,
            counts / model.transitions + start,
        )

    def _deflator(self, lag: int) -> Floats:
        return 1 / self._model.factors[self._states_at[lag]]
