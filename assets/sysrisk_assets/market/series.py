"""The market and the state variables, which several steps read."""

import json
import math
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import compress

import numpy as np
import polars as pl

from sysrisk.arrays import Flags, Floats
from sysrisk.inputs.banks import REFERENCES
from sysrisk.inputs.market import INDEX, STATE_VARIABLES
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need
from sysrisk.report.data import ReportData
from sysrisk.settings import Settings
from sysrisk.tables.core.model import ADJUSTED_SPREADS
from sysrisk.weekly_panel import WeeklyPanel, last_of_week
from sysrisk.weeks import WEEK
from sysrisk_assets.core.spreads import SPREADS_STEP
from sysrisk_assets.returns import DailyReturns

MARKET = ""  # no bank has this code
_FEWEST_DAYS = 60


def window_lookback(settings: Settings) -> int:
    """Covers the window, or the year of daily returns, and the price before the first return."""
    return max(settings.market.window.weeks, 52) + 1


def fewest_weeks(settings: Settings) -> int:
    return settings.market.window.min_weeks


def earlier_weeks(settings: Settings) -> int:
    return settings.market.window.weeks - 1


def window_start(batch: Batch) -> date:
    return batch.weeks[0] - WEEK * batch.settings.market.window.weeks


def prices_with_index(batch: Batch) -> pl.DataFrame:
    """The index, where the project has one, is the bank MARKET."""
    prices = batch.source(EQUITY_PRICES).select("week", "date", "bank", "value")
    if not batch.has(INDEX):
        return prices
    index = batch.source(INDEX)
    return pl.concat([prices, index.select("week", "date", bank=pl.lit(MARKET), value="value")])


def has_daily_prices(daily: DailyReturns, week: date, banks: Sequence[str]) -> Flags:
    return np.isfinite(daily.window(week - 25 * WEEK, week, banks)).sum(axis=0) >= _FEWEST_DAYS


def state_panel(batch: Batch) -> WeeklyPanel:
    if not batch.has(STATE_VARIABLES):
        return WeeklyPanel(window_start(batch), [], np.empty((0, 0)))
    rows = batch.source(STATE_VARIABLES)
    return last_of_week(rows, "series", window_start(batch), batch.weeks[-1])


def usable_states(
    states: WeeklyPanel, week: date, weeks: int, fewest: int
) -> tuple[list[str], Floats]:
    """Returns the states known in `week` that have varied, and have the history."""
    if not states.banks:
        return [], np.empty((weeks, 0))
    window = states.window(week, weeks, states.banks)
    known = np.isfinite(window)
    is_kept = (
        known[-1] & (known.sum(axis=0) >= fewest) & (known & (window != window[-1])).any(axis=0)
    )
    return list(compress(states.banks, is_kept)), window[:, is_kept]


def as_json(names: Sequence[str], values: Iterable[float]) -> str:
    rounded = (float(f"{value:.10g}") if math.isfinite(value) else None for value in values)
    return json.dumps(dict(zip(names, rounded, strict=True)))


def tail_probability(settings: Settings) -> float:
    return settings.market.window.tail_probability


def window_note(data: ReportData) -> str:
    weeks = data.project.settings.market.window.weeks
    return f"It holds a crash for {weeks} weeks, and drops when that leaves."


def quoted_spreads(batch: Batch) -> WeeklyPanel:
    """Returns the spreads as quoted: the add-on would tie all senior-only banks together."""
    rows = batch.read(ADJUSTED_SPREADS).join(batch.source(REFERENCES), on="bank", how="anti")
    banks = rows["bank"].unique().sort().to_list()
    return WeeklyPanel.of(rows, "quoted_bp", banks, window_start(batch) - WEEK, batch.weeks[-1])


WINDOW_OF_SPREADS = (
    Need(SPREADS_STEP, lambda settings: settings.market.window.weeks),
    Need(REFERENCES),
)
