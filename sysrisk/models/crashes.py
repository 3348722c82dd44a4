"""The simulated LRMES and the dynamic beta: Brownlees and Engle (2017), and Engle (2016)."""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Floats, Positions
from sysrisk.models.garch import correlation, fit_dcc, fit_gjr

_LARGEST_ERROR, _FEWEST_CRASHES = 0.1, 20
# Tilts are tried in rising order on a few paths, until this share of them crash.
_TILTS, _TRIAL_PATHS, _CRASHING = np.arange(0, 10, 0.25), 200, 0.3
# A day's, unless today's is higher. A GARCH fitted in a crisis can otherwise grow without bound.
_HIGHEST_VOLATILITY = 0.1


@dataclass(frozen=True)
class LongRunLoss:
    """Per bank. `lrmes` is NaN where no tilt gives crashes, or a few paths swamp the mean."""

    lrmes: Floats
    standard_error: Floats
    volatility: Floats
    correlation: Floats
    beta: Floats


class CrashModel:
    """Fitted on the first `fitted_days` of the daily log returns, and filtered through the rest.

    Paths resample the fitted days, so the banks keep their tail dependence on the market. They take
    the market's bad days more often than history did, and are weighted to undo that, so that a
    crash is sampled as well in a calm week as in a crisis. `draws` are uniforms, horizon by paths.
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
        order = np.argsort(common[days], kind="stable")
        self._residuals, self._shocks = residuals.T[order], common[days][order]
        odds = np.exp(-np.outer(_TILTS / np.sqrt(len(draws)), self._shocks))
        self._chances, self._draws = odds / odds.sum(axis=1, keepdims=True), draws
        self._trials = np.stack([self._pick(tilt, _TRIAL_PATHS) for tilt in range(len(odds))], 1)
        self._paths: dict[int, Positions] = {}

    def long_run_loss(self, days: int, crash: float) -> LongRunLoss:
        """After `days` days: each bank's mean loss in the paths where the market loses `crash`."""
        variance, rho = self._variances[:, days], correlation(self._states[:, :, days])
        now = np.sqrt(252 * variance), rho, rho * np.sqrt(variance / self._market_variance[days])
        paths, weights = self._crashes(days, np.log1p(-crash))
        if weights.sum() ** 2 <= _FEWEST_CRASHES * (weights**2).sum():
            unknown = np.full(len(self.banks), np.nan)
            return LongRunLoss(unknown, unknown, *now)
        losses, weights = -np.expm1(self._bank_returns(days, paths)), weights / weights.sum()
        mean = weights @ losses
        error = np.sqrt(weights**2 @ (losses - mean) ** 2)
        return LongRunLoss(np.where(error < _LARGEST_ERROR, mean, np.nan), error, *now)

    def _pick(self, tilt: int, paths: int | None = None) -> Positions:
        return np.searchsorted(self._chances[tilt].cumsum()[:-1], self._draws[:, :paths])

    def _crashes(self, days: int, threshold: float) -> tuple[Positions, Floats]:
        """The days of each path that crashes, and its likelihood ratio but for a constant."""
        is_enough = (self._market_returns(days, self._trials) < threshold).mean(axis=1) >= _CRASHING
        tilt = int(np.append(is_enough[:-1], True).argmax())
        if tilt not in self._paths:
            self._paths[tilt] = self._pick(tilt)
        paths = self._paths[tilt][:, self._market_returns(days, self._paths[tilt]) < threshold]
        logs = -np.log(self._chances[tilt])[paths].sum(axis=0)
        return paths, np.exp(logs - logs.max(initial=0))

    def _market_returns(self, days: int, paths: Positions) -> Floats:
        m, shocks = self.market, self._shocks[paths]
        growths = m.beta + (m.alpha + m.gamma * (shocks < 0)) * shocks**2
        variance, total = self._market_variance[days], np.zeros(paths.shape[1:])
        for shock, growth in zip(shocks, growths, strict=True):
            total += np.sqrt(variance) * shock
            variance = m.omega + growth * variance
        return total

    def _bank_returns(self, days: int, paths: Positions) -> Floats:
        omega, alpha, gamma, beta = np.array(
            [[m.omega, m.alpha, m.gamma, m.beta] for m in self.banks]
        ).T
        a, b, mean = np.array([[pair.a, pair.b, pair.mean_correlation] for pair in self.pairs]).T
        variance, (q_market, q_bank, q_cross) = self._variances[:, days], self._states[:, :, days]
        total, rest = np.zeros((paths.shape[1], len(a))), 1 - a - b
        ceiling = np.maximum(variance, _HIGHEST_VOLATILITY**2)
        for common, day in zip(self._shocks[paths, None], paths, strict=True):
            rho = q_cross / np.sqrt(q_market * q_bank)
            own = rho * common + np.sqrt(1 - rho**2) * self._residuals[day]
            total += np.sqrt(variance) * own
            variance = omega + (beta + (alpha + gamma * (own < 0)) * own**2) * variance
            variance = np.minimum(variance, ceiling)
            q_market = rest + a * common**2 + b * q_market
            q_bank = rest + a * own**2 + b * q_bank
            q_cross = rest * mean + a * common * own + b * q_cross
        return total
