"""The SWARCH likelihood, its exact gradient and the filtered probabilities."""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.models.swarch.kernel import forward_backward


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
        self._variance = np.full((days - lags, len(histories)), model.base)
        for lag, errors in enumerate(self._lagged):
            self._variance += np.outer(self._slopes[lag] * errors**2, self._deflator(lag))
        precision = 1 / self._variance[:, :, None] / model.factors
        self._surprise = self._errors[lags:, None, None] ** 2 * precision
        self._precision = precision
        # Taking out each day's smallest exponent keeps a crash from underflowing in every state.
        least = self._errors[lags:] ** 2 / self._variance.max(axis=1) / model.factors.max()

        self._moves = np.ones((days, len(histories), states))
        self._moves[lags:] = np.exp((least[:, None, None] - self._surprise) / 2) * precision**0.5
        self._moves *= model.transitions[self._states_at[0]]
        self._ergodic = np.linalg.solve((np.eye(states) - model.transitions + 1).T, np.ones(states))
        self.filtered, self._ahead = np.zeros((2, days + 1, len(histories)))
        self.filtered[0, :states], self._ahead[-1] = self._ergodic, 1.0
        following = (histories[:, None] * states + np.arange(states)) % len(histories)
        scales = np.zeros(days)
        forward_backward(self._moves, following, self.filtered, self._ahead, scales)
        self.log_likelihood = float(np.log(scales).sum() - (least + np.log(2 * np.pi)).sum() / 2)

    def gradient(self) -> Swarch:
        """By Fisher's identity: the smoothed mean of the score with the states known."""
        model = self._model
        states, lags = len(model.factors), len(model.arch)
        smoothed = self._moves[lags:]
        by_log_variance = smoothed * (self._surprise - 1) / 2
        by_variance = by_log_variance @ np.ones(states) / self._variance
        factors = np.einsum("ths->s", by_log_variance) / model.factors
        by_error = np.zeros(len(self._errors))
        by_error[lags:] = -np.einsum("ths,ths->t", smoothed, self._precision) * self._errors[lags:]
        arch, leverage = np.zeros(lags), 0.0
        for lag, errors in enumerate(self._lagged):
            by_term = by_variance @ self._deflator(lag)
            arch[lag] = by_term @ errors**2
            leverage += by_term @ (errors**2 * (errors <= 0)) if lag == 0 else 0.0
            by_error[lags - 1 - lag : -1 - lag] += 2 * by_term * self._slopes[lag] * errors
            deflated = (self._slopes[lag] * errors**2) @ by_variance * self._deflator(lag) ** 2
            factors -= np.bincount(self._states_at[lag], deflated, states)

        counts = self._moves.sum(axis=0).reshape(-1, states, states).sum(axis=0)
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
