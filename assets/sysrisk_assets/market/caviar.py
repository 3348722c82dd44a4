"""CAViaR: fitted on a fixed calendar, carried forward daily, and tested on its own forecasts."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sysrisk.arrays import Flags, Floats
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings import Settings
from sysrisk.tables.market.daily import CAVIAR, SYSTEM_CAVIAR
from sysrisk.weeks import WEEK, by_refit, last_refit, weeks_between
from sysrisk_assets.frames import Block, frame_of
from sysrisk_assets.returns import DailyReturns
from sysrisk_assets.screening import SCREENED_PRICES_STEP
from sysrisk_quality.market.measures import CAVIAR_SUITE

_TESTED_WEEKS, _FEWEST_TESTED, _SIGNIFICANCE = 52, 100, 0.01
_RECENT_DAYS = 40  # a year of hits is slow to show a crash
_REFINEMENTS = 3


def _caviar(batch: Batch) -> Rows:
    daily = DailyReturns.of(batch.source(EQUITY_PRICES))
    banks = [
        {"bank": bank, **row}
        for bank, returns in zip(daily.names, daily.values.T, strict=True)
        for row in _weeks(batch, daily.days, returns)
    ]
    total = np.zeros(len(daily.days))
    for returns in daily.values.T:  # in turn, so that a bank that comes later changes no bit
        total += np.nan_to_num(returns)
    trading = np.isfinite(daily.values).sum(axis=1)
    system = list(_weeks(batch, daily.days, total / np.where(trading > 1, trading, np.nan)))
    return {CAVIAR: frame_of(banks), SYSTEM_CAVIAR: frame_of(system)}


def _weeks(batch: Batch, days: NDArray[np.datetime64], returns: Floats) -> Iterator[Block]:
    from sysrisk.models.caviar import fit_caviar

    settings, level = batch.settings.market.caviar, batch.settings.market.window.tail_probability
    limits = settings.model_dump(include={"signed", "least_persistence"})
    days, returns = days[np.isfinite(returns)], np.log1p(returns[np.isfinite(returns)])

    numbers = (days - np.datetime64(date.min)).astype(np.int64).tolist()

    def place(day: date) -> int:
        return bisect_left(numbers, (day - date.min).days)

    forecasts = np.full(len(days), np.nan)
    tested = weeks_between(batch.weeks[0] - WEEK * (_TESTED_WEEKS - 1), batch.weeks[-1])
    for refit, weeks in by_refit(tested, last_refit, settings.refit_weeks).items():
        start, split = place(refit - WEEK * settings.window_weeks), place(refit)
        end = place(weeks[-1] + WEEK)
        if split - start < settings.min_days or end == split:
            continue
        fit = fit_caviar(returns[start:split], level, _REFINEMENTS, **limits)
        if not fit:
            continue
        path = fit.value_at_risk(returns[start:end])
        forecasts[split:end] = path[split - start : -1]
        hits, is_forecast = returns < -forecasts, np.isfinite(forecasts)
        coefficients = {f"b{n}": value for n, value in enumerate(fit.coefficients.tolist(), 1)}
        for week in (week for week in weeks if week >= batch.weeks[0]):
            first, after = place(week), place(week + WEEK)
            if first == after:
                continue
            year = slice(place(week - WEEK * (_TESTED_WEEKS - 1)), after)
            known, ahead = is_forecast[year], float(path[after - start])
            yield {
                "week": week,
                "value_at_risk": -math.expm1(-ahead) if ahead > 0 else math.nan,
                **coefficients,
                "fitted_on": refit,
                "days": after - first,
                "hits": np.count_nonzero(hits[first:after]),
                **_tests(hits[year][known], forecasts[year][known], level),
            }


def _tests(hits: Flags, forecasts: Floats, level: float) -> Block:
    from sysrisk.models import coverage

    if len(hits) < _FEWEST_TESTED:
        figures = ("hit_rate", "kupiec_p", "independence_p", "dq_p", "recent_p")
        return {**dict.fromkeys(figures, np.nan), "is_rejected": None}
    number, runs = coverage.unconditional_coverage(hits, level), coverage.independence(hits)
    recent = coverage.too_many(hits[-_RECENT_DAYS:], level)
    return {
        "hit_rate": np.count_nonzero(hits) / len(hits),
        "kupiec_p": number,
        "independence_p": runs,
        "dq_p": coverage.dynamic_quantile(hits, forecasts, level),
        "is_rejected": min(number, runs, recent) < _SIGNIFICANCE,
        "recent_p": recent,
    }


def _lookback(settings: Settings) -> int:
    caviar = settings.market.caviar
    return caviar.window_weeks + caviar.refit_weeks + _TESTED_WEEKS


CAVIAR_STEP = Step(
    "market",
    (
        Output(CAVIAR, figures=(pl.col("value_at_risk").median().alias("median VaR"),)),
        Output(SYSTEM_CAVIAR, is_asset=False),
    ),
    _caviar,
    needs=(Need(EQUITY_PRICES, _lookback),),
    settings=("market.caviar", "market.window.tail_probability"),
    suite=CAVIAR_SUITE,
    gate=(SCREENED_PRICES_STEP,),
)
