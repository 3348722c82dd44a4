"""GJR-GARCH volatilities and DCC correlations, as in Brownlees and Engle (2017).

Returns are daily log returns. A missing one leaves the state as if nothing had happened.
"""

import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from sysrisk.arrays import Floats

_MAX_PERSISTENCE = 0.999
# After a crisis the likeliest fit lies on the bound of persistence, where one start often stalls.
_STARTS = np.array([[0.03, 0.04, 0.08, 0.89], [0.01, 0.01, 0.06, 0.95], [0.1, 0.1, 0.1, 0.75]])
_TOLERANCES = (1e-6, 1e-3)  # of the log-likelihood


@dataclass(frozen=True)
class Gjr:
    omega: float
    alpha: float
    gamma: float
    beta: float
    start: float
    converged: bool

    def variances(self, returns: Floats) -> Floats:
        """Each day's variance given the days before, and last that of the day after."""
        known = np.isfinite(returns)
        news = self.omega + (self.alpha + self.gamma * (returns[known] < 0)) * returns[known] ** 2
        return _recursion(news, self.beta, self.start)[np.append(0, known.cumsum())]


@dataclass(frozen=True)
class Dcc:
    a: float
    b: float
    mean_correlation: float
    converged: bool

    def states(self, market: Floats, bank: Floats) -> Floats:
        """Rows: the market's, the bank's and the cross term of Q; days as in `Gjr.variances`."""
        known = np.isfinite(market + bank)
        mean = np.array([[1], [1], [self.mean_correlation]])
        news = np.array([market * market, bank * bank, market * bank])[:, known]
        states = _recursion((1 - self.a - self.b) * mean + self.a * news, self.b, mean)
        return states[:, np.append(0, known.cumsum())]


def correlation(states: Floats) -> Floats:
    return (states[2] / np.sqrt(states[0] * states[1])).clip(-0.9999, 0.9999)


def fit_gjr(returns: Floats) -> Gjr:
    from arch.univariate import GARCH, ZeroMean

    known = returns[np.isfinite(returns)]
    scale = known.std()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = ZeroMean(known / scale, volatility=GARCH(1, 1, 1), rescale=False)
        for tolerance, start in product(_TOLERANCES, _STARTS):
            fit = model.fit(disp="off", show_warning=False, starting_values=start, tol=tolerance)
            if fit.convergence_flag == 0:
                break
    omega, alpha, gamma, beta = fit.params
    first = fit.conditional_volatility[0] * scale
    return Gjr(omega * scale**2, alpha, gamma, beta, first**2, fit.convergence_flag == 0)


def fit_dcc(market: Floats, bank: Floats) -> Dcc:
    """Engle (2002), by quasi-likelihood on standardised returns."""
    known = np.isfinite(market + bank)
    market, bank = market[known], bank[known]
    mean = float(np.corrcoef(market, bank)[0, 1])

    def model(point: Floats, converged: bool = True) -> Dcc:
        return Dcc(point[0], point[1] * (_MAX_PERSISTENCE - point[0]), mean, converged)

    def loss(point: Floats) -> float:
        rho = correlation(model(point).states(market, bank))[:-1]
        spread = market**2 + bank**2 - 2 * rho * market * bank
        return float(np.mean(np.log1p(-(rho**2)) + spread / (1 - rho**2)))

    best = minimize(loss, [0.03, 0.95], method="SLSQP", bounds=[(0, 0.4), (0, 1)], tol=1e-8)
    return model(best.x, bool(best.success))


def _recursion(news: Floats, persistence: float, start: Floats | float) -> Floats:
    """`start`, and then each value is the news plus `persistence` times the one before."""
    first = np.broadcast_to(start, (*news.shape[:-1], 1))
    return lfilter([1], [1, -persistence], np.concatenate([first, news], axis=-1))
