"""Fits the Markov-switching ARCH model of Hamilton and Susmel (1994) by maximum likelihood.

These are equations 74 to 78 of the survey by Di Cesare and Rogantini Picco (2018).

The leverage term may be negative while the variance stays positive, as implied volatility reacts
more to its rises than to its falls.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from sysrisk.arrays import Floats, Positions
from sysrisk.models.compiling import compiled

# The calmest state's share of the sample variance, and the ratio between neighbouring states.
_STARTS = ((0.3, 3.0), (0.1, 6.0))
# A calm sample would otherwise merge the states, and no later storm could tell them apart.
_LEAST_RATIO = 1.5
# Nor may a state be a one-day outlier: a lasting storm could not stay in it.
_MOST_ODDS = -1.5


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


def filter_states(model: Swarch, changes: Floats) -> Floats:
    """Returns the states' probabilities given each change and the earlier ones, by change."""
    filtered = Passes(model, changes).filtered
    return filtered.reshape(len(changes), -1, len(model.factors)).sum(axis=1)


class Passes:
    """A history numbers the last states in base `states`, the latest as its last digit.

    The log-likelihood is given the first change, and one more for each ARCH term.
    """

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
        """Applies Fisher's identity: it is the smoothed mean of the score, the states known."""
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


@dataclass(frozen=True)
class SwarchFit:
    model: Swarch
    log_likelihood: float
    converged: bool


def fit_swarch(
    changes: Floats, states: int = 3, lags: int = 1, *, leverage: bool = True
) -> SwarchFit:
    """`changes` are one series by day, without gaps. The model has their unit."""
    scale = float(changes.std())
    layout = _Layout(states, lags, leverage and lags > 0)
    fits = [
        minimize(
            layout.objective,
            layout.start(*start),
            args=(changes / scale,),
            jac=True,
            method="SLSQP",
            bounds=layout.bounds,
            options={"maxiter": 400, "ftol": 1e-7},
        )
        for start in _STARTS
    ]
    best = min(fits, key=lambda fit: np.nan_to_num(fit.fun, nan=np.inf))
    model = layout.model(best.x)
    model = replace(model, intercept=model.intercept * scale, base=model.base * scale**2)
    return SwarchFit(model, Passes(model, changes).log_likelihood, bool(best.success))


class _Layout:
    """Orders the parameters: intercept, autoregression, log base, ARCH terms, the first of them
    after a fall, log ratios of neighbouring factors, and log odds of each move against staying."""

    def __init__(self, states: int, lags: int, leverage: bool) -> None:
        self._states, self._lags, self._leverage = states, lags, leverage
        self._terms = lags + leverage
        self._leaves = ~np.eye(states, dtype=bool)
        # The floor on the base stops a state from collapsing onto days without a change.
        self.bounds = [(-2.0, 2.0), (-0.99, 0.99), (-7.0, 2.0)] + [(0.0, 1.0)] * self._terms
        self.bounds += [(np.log(_LEAST_RATIO), 6.0)] * (states - 1) + [(-12.0, _MOST_ODDS)] * int(
            self._leaves.sum()
        )

    def start(self, base: float, ratio: float) -> Floats:
        distance = np.abs(np.subtract.outer(range(self._states), range(self._states)))
        variance = [np.log(base), *[0.05] * self._terms, *[np.log(ratio)] * (self._states - 1)]
        return np.array([0.0, 0.0, *variance, *(-1.5 - 2.0 * distance[self._leaves])])

    def model(self, point: Floats) -> Swarch:
        terms, ratios, moves = np.split(point[3:], [self._terms, self._terms + self._states - 1])
        odds = np.ones((self._states, self._states))
        odds[self._leaves] = np.exp(moves)
        return Swarch(
            point[0],
            point[1],
            np.exp(point[2]),
            terms[: self._lags],
            terms[-1] - terms[0] if self._leverage else 0.0,
            np.exp(np.cumsum([0.0, *ratios])),
            odds / odds.sum(axis=1, keepdims=True),
        )

    def objective(self, point: Floats, changes: Floats) -> tuple[float, Floats]:
        model = self.model(point)
        passes = Passes(model, changes)
        slope = passes.gradient()
        terms = list(slope.arch)
        if self._leverage:
            terms = [terms[0] - slope.leverage, *terms[1:], slope.leverage]
        ratios = np.cumsum((slope.factors * model.factors)[::-1])[::-1][1:]
        flows = slope.transitions * model.transitions
        odds = flows - model.transitions * flows.sum(axis=1, keepdims=True)
        mean = [slope.intercept, slope.autoregression]
        gradient = np.array([*mean, slope.base * model.base, *terms, *ratios, *odds[self._leaves]])
        # Per hundred days, curvatures are near 1, which is what the optimiser first assumes.
        unit = -100 / len(changes)
        return unit * passes.log_likelihood, unit * gradient


@compiled(nogil=True, error_model="numpy")
def weigh_by_density(moves: Floats, errors: Floats, variance: Floats, factors: Floats) -> float:
    """Multiplies `moves` by each error's density, whose variance is a history's times a state's.

    Taking out each day's smallest exponent keeps a crash from underflowing in every state.
    Returns the logarithm of all that was taken out.
    """
    days, histories, states = moves.shape
    taken, widest, roots = 0.0, 0.0, np.empty(states)
    for state in range(states):
        widest, roots[state] = max(widest, factors[state]), 1 / math.sqrt(factors[state])
    for day in range(days):
        highest = 0.0
        for history in range(histories):
            highest = max(highest, variance[history, day])
        least = errors[day] ** 2 / highest / widest
        taken -= (least + math.log(2 * math.pi)) / 2
        for history in range(histories):
            root = 1 / math.sqrt(variance[history, day])
            for state in range(states):
                scale = root * roots[state]
                surprise = (errors[day] * scale) ** 2
                moves[day, history, state] *= math.exp((least - surprise) / 2) * scale
    return taken


@compiled(nogil=True, error_model="numpy")
def scores(
    smoothed: Floats, errors: Floats, variance: Floats, factors: Floats
) -> tuple[Floats, Floats, Floats]:
    """Returns the smoothed slopes of the log densities in each of the other three arguments."""
    days, histories, states = smoothed.shape
    by_error, by_variance, by_factor = np.zeros(days), np.zeros((histories, days)), np.zeros(states)
    for state in range(states):
        per_factor, total = 1 / factors[state], 0.0
        for history in range(histories):
            for day in range(days):
                mass, per_variance = smoothed[day, history, state], 1 / variance[history, day]
                pull = errors[day] * per_variance * per_factor
                by_log_variance = mass * (errors[day] * pull - 1) / 2
                by_error[day] -= mass * pull
                by_variance[history, day] += by_log_variance * per_variance
                total += by_log_variance
        by_factor[state] = total * per_factor
    return by_error, by_variance, by_factor


@compiled(nogil=True, error_model="numpy")
def forward_backward(
    moves: Floats, following: Positions, filtered: Floats, ahead: Floats, scales: Floats
) -> None:
    """`moves[t, h, s]` is the density of going from history h to state s and seeing day t.

    Fills `filtered` from its first row and `ahead` from its last, and turns `moves` into the
    probability of each move given all days.
    """
    days, histories, states = moves.shape
    for day in range(days):
        for history in range(histories):
            for state in range(states):
                mass = filtered[day, history] * moves[day, history, state]
                filtered[day + 1, following[history, state]] += mass
                scales[day] += mass
        for history in range(histories):
            filtered[day + 1, history] /= scales[day]
    for back in range(days):
        day = days - 1 - back
        for history in range(histories):
            for state in range(states):
                mass = moves[day, history, state] * ahead[day + 1, following[history, state]]
                mass /= scales[day]
                ahead[day, history] += mass
                moves[day, history, state] = mass * filtered[day, history]
