"""MES and Delta CoVaR of the listed banks."""

from datetime import date

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.inputs.market import INDEX, STATE_VARIABLES
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.models.shortfall import marginal_expected_shortfall, portfolio_returns
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings.market import Windows
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.market.equity import EQUITY_RISK
from sysrisk.weeks import WEEK
from sysrisk_assets.core.spreads import LIABILITIES_STEP
from sysrisk_assets.frames import WeeklyPanel, by_week, stack
from sysrisk_assets.market.series import (
    MARKET,
    as_json,
    prices_with_index,
    state_panel,
    usable_states,
    window_lookback,
    window_start,
)
from sysrisk_assets.returns import DailyReturns, current, weekly_returns

_FEWEST_DAYS, _VOLATILITY_DAYS = 60, 130


def _equity_risk(batch: Batch) -> Rows:
    window, prices = batch.settings.market.window, prices_with_index(batch)
    weekly = weekly_returns(prices, "bank", window_start(batch), batch.weeks[-1])
    daily, states = DailyReturns.of(prices), state_panel(batch)
    weeks = []
    for week, sizes in by_week(batch.read(LIABILITIES).filter(pl.col("liabilities") > 0)):
        names, returns = current(weekly, week, window.weeks, window.min_weeks)
        sizes = sizes.filter(pl.col("bank").is_in(names))
        if len(sizes) < 2 or batch.has(INDEX) != (MARKET in names):
            continue
        banks, weights = sizes["bank"].to_list(), sizes["liabilities"].to_numpy()
        own = returns[:, [names.index(bank) for bank in banks]]
        system = portfolio_returns(own, weights)
        market = returns[:, names.index(MARKET)] if MARKET in names else system
        columns = {
            "week": week,
            "bank": banks,
            "mes": marginal_expected_shortfall(own, market, window.tail_probability),
            "observations": np.isfinite(own).sum(axis=0),
            **_daily_figures(daily, week, banks, weights, MARKET in names, window),
            **_covar(own, system, states, week, window),
        }
        weeks.append(pl.DataFrame(columns))
    return {EQUITY_RISK: stack(weeks).fill_nan(None)}


def _daily_figures(
    daily: DailyReturns,
    week: date,
    banks: list[str],
    weights: Floats,
    has_index: bool,
    window: Windows,
) -> dict[str, Floats]:
    year = daily.window(week - 51 * WEEK, week, [*banks, MARKET])
    own, recent = year[:, :-1], year[-_VOLATILITY_DAYS:, :-1]
    market = year[:, -1] if has_index else portfolio_returns(own, weights)
    is_daily = np.isfinite(daily.window(week - 25 * WEEK, week, banks)).sum(axis=0) >= _FEWEST_DAYS
    volatility = np.full(len(banks), np.nan)
    volatility[is_daily] = np.sqrt(252 * np.nanvar(np.log1p(recent[:, is_daily]), axis=0, ddof=1))
    mes = marginal_expected_shortfall(own, market, window.tail_probability)
    return {"daily_mes": np.where(is_daily, mes, np.nan), "volatility": volatility}


def _covar(
    own: Floats, system: Floats, states: WeeklyPanel, week: date, window: Windows
) -> dict[str, object]:
    from sysrisk.models.covar import delta_covar

    names, lagged = usable_states(states, week - WEEK, window.weeks, window.min_weeks)
    found = delta_covar(own, system, lagged, window.tail_probability)
    terms = ["constant", *(f"state:{name}" for name in names), "slope"]
    return {
        "delta_covar": found.delta,
        "exposure_delta_covar": found.exposure,
        "system_coefficients": [as_json(terms, row) for row in found.system_fits.coefficients],
        "own_coefficients": [as_json(terms, row) for row in found.own_fits.coefficients],
        "converged": found.system_fits.converged & found.own_fits.converged,
    }


EQUITY_RISK_STEP = Step(
    "market",
    (Output(EQUITY_RISK, figures=(pl.col("delta_covar").mean().alias("mean Delta CoVaR"),)),),
    _equity_risk,
    needs=(
        Need(EQUITY_PRICES, window_lookback),
        Need(LIABILITIES_STEP),
        Need(INDEX, window_lookback, optional=True),
        Need(STATE_VARIABLES, window_lookback, optional=True),
    ),
    settings=("market.window",),
)
