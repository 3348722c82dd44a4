"""Rolling quantile regressions and Granger tests against statsmodels loops."""

import time
import warnings
from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np
import statsmodels.api as sm

from sysrisk.arrays import Floats
from sysrisk.demo.world import invent
from sysrisk.models.connectedness import granger_tests
from sysrisk.models.covar import corisk

_WINDOW, _BANKS, _WEEKS = 104, 27, 2


def granger_by_statsmodels(returns: Floats, max_lags: int) -> tuple[Floats, Floats, Floats]:
    count = returns.shape[1]
    lags, p_value, effect = (
        np.zeros((count, count)),
        np.ones((count, count)),
        np.zeros((count, count)),
    )
    past = np.stack([returns[max_lags - lag : -lag] for lag in range(1, max_lags + 1)], axis=2)
    for cause, other in permutations(range(count), 2):
        outcome = returns[max_lags:, other]
        own = [
            np.column_stack([np.ones(len(past)), past[:, other, : n + 1]]) for n in range(max_lags)
        ]
        fits = [
            sm.OLS(outcome, np.hstack([x, past[:, cause, : n + 1]])).fit()
            for n, x in enumerate(own)
        ]
        best = int(np.argmin([fit.bic for fit in fits]))
        lags[cause, other] = best + 1
        p_value[cause, other] = fits[best].compare_f_test(sm.OLS(outcome, own[best]).fit())[1]
        effect[cause, other] = fits[best].params[best + 2 :].sum()
    return lags, p_value, effect


def _slopes_by_statsmodels(spreads: Floats) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.array(
            [
                sm.QuantReg(spreads[:, bank], sm.add_constant(spreads[:, other]))
                .fit(0.95)
                .params[1]
                for bank, other in permutations(range(spreads.shape[1]), 2)
            ]
        )


def _compare(
    name: str, series: Floats, ours: Callable[..., Any], theirs: Callable[..., Any]
) -> None:
    windows = [series[week : week + _WINDOW] for week in range(_WEEKS)]
    ours(windows[0])
    seconds, answers = [], []
    for method in (ours, theirs):
        start = time.perf_counter()
        answers.append(np.array([method(window) for window in windows]))
        seconds.append((time.perf_counter() - start) / _WEEKS)
    gaps = np.abs(answers[0] - answers[1])
    print(
        f"{name}: {seconds[0] * 1e3:.1f} ms a week against {seconds[1] * 1e3:.0f} ms, "
        f"{seconds[1] / seconds[0]:.0f} times faster; answers differ by {np.median(gaps):.0e} "
        f"at the median and {gaps.max():.0e} at most"
    )


def main() -> None:
    spreads = 8000 * invent(_BANKS, _WINDOW + _WEEKS + 1, seed=1).pd[::5]
    _compare(
        "quantile regressions",
        spreads,
        lambda window: corisk(window, np.empty((_WINDOW, 0)), 0.95)[2].coefficients[:, -1],
        _slopes_by_statsmodels,
    )
    _compare(
        "Granger tests",
        np.diff(np.log(spreads), axis=0),
        lambda window: granger_tests(window, 4).p_value,
        lambda window: granger_by_statsmodels(window, 4)[1],
    )
