"""Maximum likelihood for SWARCH, from fixed starting points."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from sysrisk.arrays import Floats
from sysrisk.models.swarch.likelihood import Passes, Swarch, log_likelihood

# The calmest state's share of the sample variance, and the ratio between neighbouring states.
_STARTS = ((0.3, 3.0), (0.1, 6.0))
# A calm sample would otherwise merge the states, and no later storm could tell them apart.
_LEAST_RATIO = 1.5
# Nor may a state be a one-day outlier: a lasting storm could not stay in it.
_MOST_ODDS = -1.5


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
    return SwarchFit(model, log_likelihood(model, changes), bool(best.success))


class _Layout:
    """Intercept, autoregression, log base, ARCH terms, the first of them after a fall, log ratios
    of neighbouring factors, and log odds of each move against staying."""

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
