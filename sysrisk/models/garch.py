"""GJR-GARCH volatilities, DCC correlations and the simulated LRMES: Brownlees and Engle (2017).

Returns are daily log returns. A missing one leaves the state as if nothing had happened.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.signal import lfilter

from sysrisk.arrays import Floats

_MAX_PERSISTENCE = 0.999
_LARGEST_ERROR = 0.1
_FEWEST_CRASHES, _MOST_CRASHES = 20, 500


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
        start = np.array([0.03, 0.04, 0.08, 0.89])
        fit = model.fit(disp="off", show_warning=False, starting_values=start)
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


@dataclass(frozen=True)
class LongRunLoss:
    """Per bank. NaN where too few paths crash, or a few explosive ones swamp the mean."""

    lrmes: Floats
    standard_error: Floats
    volatility: Floats
    correlation: Floats


class CrashModel:
    """Fitted on the first `fitted_days` of the returns, and filtered through the rest.

    Paths resample the fitted days, so the banks keep their tail dependence on the market.
    `draws` are uniforms, horizon by paths.
    """

    def __init__(self, market: Floats, banks: Floats, fitted_days: int, draws: Floats) -> None:
        fitted = slice(fitted_days)
        self.market = fit_gjr(market[fitted])
        self.banks = [fit_gjr(returns[fitted]) for returns in banks.T]
        self._market_variance = self.market.variances(market)
        self._variances = np.array(
            [m.variances(r) for m, r in zip(self.banks, banks.T, strict=True)]
        )
        common = market / np.sqrt(self._market_variance[:-1])
        own = banks.T / np.sqrt(self._variances[:, :-1])
        self.pairs = [fit_dcc(common[fitted], shocks[fitted]) for shocks in own]
        self._states = np.stack(
            [pair.states(common, shocks) for pair, shocks in zip(self.pairs, own, strict=True)], 1
        )
        rho = correlation(self._states)[:, :-1]
        days = np.flatnonzero(np.isfinite(common[fitted]))
        residuals = ((own - rho * common) / np.sqrt(1 - rho**2))[:, days]
        for row in residuals:  # a day that a bank lacks borrows another of its days
            row[np.isnan(row)] = np.resize(row[np.isfinite(row)], np.isnan(row).sum())
        self._days = (draws * len(days)).astype(int)
        self._residuals, self._shocks = residuals.T.copy(), common[days][self._days]
        shocks, m = self._shocks, self.market
        self._growth = m.beta + (m.alpha + m.gamma * (shocks < 0)) * shocks**2

    def long_run_loss(self, days: int, crash: float) -> LongRunLoss:
        """After `days` days: each bank's mean loss in the paths where the market loses `crash`."""
        variance, total = self._market_variance[days], 0.0
        for shock, growth in zip(self._shocks, self._growth, strict=True):
            total, variance = (
                total + np.sqrt(variance) * shock,
                self.market.omega + growth * variance,
            )
        crashes = np.flatnonzero(total < np.log1p(-crash))[:_MOST_CRASHES]
        now = np.sqrt(252 * self._variances[:, days]), correlation(self._states[:, :, days])
        if len(crashes) < _FEWEST_CRASHES:
            unknown = np.full(len(self.banks), np.nan)
            return LongRunLoss(unknown, unknown, *now)
        losses = -np.expm1(self._bank_paths(days, crashes))
        error = losses.std(axis=0, ddof=1) / np.sqrt(len(crashes))
        lrmes = np.where(error < _LARGEST_ERROR, losses.mean(axis=0), np.nan)
        return LongRunLoss(lrmes, error, *now)

    def _bank_paths(self, days: int, paths: NDArray[np.int64]) -> Floats:
        omega, alpha, gamma, beta = np.array(
            [[m.omega, m.alpha, m.gamma, m.beta] for m in self.banks]
        ).T
        a, b, mean = np.array([[pair.a, pair.b, pair.mean_correlation] for pair in self.pairs]).T
        variance, (q_market, q_bank, q_cross) = self._variances[:, days], self._states[:, :, days]
        total, rest = np.zeros((len(paths), len(a))), 1 - a - b
        for common, day in zip(self._shocks[:, paths, None], self._days[:, paths], strict=True):
            rho = q_cross / np.sqrt(q_market * q_bank)
            own = rho * common + np.sqrt(1 - rho**2) * self._residuals[day]
            total += np.sqrt(variance) * own
            variance = omega + (beta + (alpha + gamma * (own < 0)) * own**2) * variance
            q_market = rest + a * common**2 + b * q_market
            q_bank = rest + a * own**2 + b * q_bank
            q_cross = rest * mean + a * common * own + b * q_cross
        return total


def _recursion(news: Floats, persistence: float, start: Floats | float) -> Floats:
    """`start`, and then each value is the news plus `persistence` times the one before."""
    first = np.broadcast_to(start, (*news.shape[:-1], 1))
    return lfilter([1], [1, -persistence], np.concatenate([first, news], axis=-1))
