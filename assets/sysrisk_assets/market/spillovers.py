"""Spillovers among CDS changes, which unlisted banks have too, and among equity volatilities."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from sysrisk.analysis.pd_changes import CHANGE_SETTINGS, PdChanges
from sysrisk.arrays import Floats
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.models.spillovers import cholesky, fit_var, generalised
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings import Settings
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.core.model import ADJUSTED_SPREADS, DEFAULT_PROBABILITIES, UNIVERSE
from sysrisk.tables.market.spillovers import BANK_SPILLOVERS, PAIR_SPILLOVERS, SPILLOVERS, TABLES
from sysrisk.warehouse.writes import Scope
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import WEEK, weeks_between
from sysrisk_assets.core.dependence import GATE, UNIVERSE_STEP
from sysrisk_assets.core.spreads import LIABILITIES_STEP, PD_STEP, SPREADS_STEP
from sysrisk_assets.frames import Block, Blocks, assemble, pairs, weekly_columns
from sysrisk_assets.market.windows import effective_periods, fading, filled_window
from sysrisk_assets.returns import DailyReturns
from sysrisk_assets.screening import SCREENED_PRICES_STEP
from sysrisk_quality.market.measures import SPILLOVER_EVIDENCE, spillovers_suite

_FEWEST_DAYS = 3
_GRACE_WEEKS = 3  # Christmas and New Year can take two
_LOWEST_VARIANCE = 1e-6  # a tenth of a percent a day: one week without a move is no outlier


def _of_cds(batch: Batch) -> Rows:
    members = batch.read(UNIVERSE).filter("included").sort("week", -pl.col("weight"), "bank")
    banks = members["bank"].unique().sort().to_list()
    spreads, pds = batch.read(ADJUSTED_SPREADS), batch.read(DEFAULT_PROBABILITIES)
    # Their own quotes: the add-on would pass one bank's move to another.
    changes = PdChanges.of(spreads, pds, banks, batch.weeks, batch.settings).own
    return _spillovers(batch, "cds", changes, members)


def _of_volatility(batch: Batch) -> Rows:
    daily = DailyReturns.of(batch.source(EQUITY_PRICES))
    weeks = weeks_between(batch.weeks[0] - WEEK * _window(batch.settings), batch.weeks[-1])
    span = daily.span(weeks[0], weeks[-1])
    squares = daily.logs.values[span] ** 2
    week_of_day = (daily.days[span] - np.datetime64(weeks[0])).astype(int) // 7
    totals, days = np.zeros((2, len(weeks), len(daily.names)))
    np.add.at(totals, week_of_day, np.nan_to_num(squares))
    np.add.at(days, week_of_day, np.isfinite(squares))
    logs = np.log(totals / np.where(days >= _FEWEST_DAYS, days, np.nan) + _LOWEST_VARIANCE)
    sizes = batch.read(LIABILITIES).filter(pl.col("bank").is_in(daily.names))
    sizes = sizes.sort("week", -pl.col("liabilities"), "bank")
    return _spillovers(batch, "volatility", WeeklyPanel(weeks[0], daily.names, logs), sizes)


def _spillovers(batch: Batch, basis: str, panel: WeeklyPanel, largest_first: pl.DataFrame) -> Rows:
    settings, found = batch.settings, []
    fewest = max(settings.dependence.min_weeks, 10 * settings.market.spillovers.lags)
    for week, of_week in weekly_columns(largest_first, "bank"):
        banks = of_week["bank"].tolist()
        window = panel.window(week, _window(settings), banks)
        # A holiday or a splice that costs many banks their week must not shrink the system.
        counts = np.isfinite(window[-_GRACE_WEEKS:]).sum(axis=1)[::-1]
        latest = 1 + int(np.argmax(3 * counts > 2 * counts.max()))
        if filled := filled_window(banks, window, fewest, latest):
            found.append(_week({"week": week, "basis": basis}, *filled, settings))
    return assemble(found, (*TABLES, SPILLOVER_EVIDENCE))


def _week(key: Block, banks: Sequence[str], series: Floats, settings: Settings) -> Blocks:
    own = settings.market.spillovers
    weights = fading(len(series), own.half_life_weeks)
    fit = fit_var(series, own.lags, weights, own.shrink)
    is_determined = own.shrink or len(series) - own.lags > len(banks) * (own.lags + 1)
    if not is_determined or fit.radius >= 1:
        return {SPILLOVER_EVIDENCE: {**key, "unstable": 1, "total": 0.0}}
    shared, ordered = (method(fit, own.horizon_weeks) for method in (generalised, cholesky))
    periods = effective_periods(weights)
    system = {
        "total": shared.total,
        "total_cholesky": ordered.total,
        "noise_floor": (len(banks) - 1) / (len(banks) - 1 + periods),
        "banks": len(banks),
        "penalty": fit.penalty,
        "radius": fit.radius,
    }
    each: dict[str, object] = {"bank": banks}
    for suffix, found in (("", shared), ("_cholesky", ordered)):
        each[f"to_others{suffix}"] = found.transmitted
        each[f"from_others{suffix}"] = found.received
        each[f"net{suffix}"] = found.transmitted - found.received
    links = {
        "share": shared.shares.ravel(),
        "net": (shared.shares - shared.shares.T).ravel(),
        "share_cholesky": ordered.shares.ravel(),
    }
    return {
        SPILLOVERS: {**key, **system},
        BANK_SPILLOVERS: {**key, **each},
        PAIR_SPILLOVERS: {**key, **pairs(banks), **links},
        SPILLOVER_EVIDENCE: {**key, "unstable": 0, "total": shared.total},
    }


def _window(settings: Settings) -> int:
    return settings.dependence.window_weeks


def _outputs(basis: str, asset: str) -> tuple[Output, ...]:
    own = Scope("basis", basis)
    return (
        Output(SPILLOVERS, own, asset, figures=(pl.col("total").first(),)),
        *(Output(table, own, is_asset=False) for table in TABLES[1:]),
    )


CDS_SPILLOVERS_STEP = Step(
    "market",
    _outputs("cds", "spillovers"),
    _of_cds,
    needs=(Need(SPREADS_STEP, _window), Need(PD_STEP, _window), Need(UNIVERSE_STEP)),
    settings=("market.spillovers", "dependence.min_weeks", *CHANGE_SETTINGS),
    suite=spillovers_suite("spillovers"),
    gate=GATE,
)

VOLATILITY_SPILLOVERS_STEP = Step(
    "market",
    _outputs("volatility", "volatility_spillovers"),
    _of_volatility,
    needs=(Need(EQUITY_PRICES, _window), Need(LIABILITIES_STEP)),
    settings=("market.spillovers", "dependence.min_weeks", "dependence.window_weeks"),
    suite=spillovers_suite("volatility_spillovers"),
    gate=(SCREENED_PRICES_STEP,),
)
