"""CoRisk: how far one bank's distress raises another's CDS spread."""

import math

import numpy as np
import polars as pl

from sysrisk.arrays import Flags, Floats
from sysrisk.indicator import Indicator, Signal
from sysrisk.inputs.market import STATE_VARIABLES
from sysrisk.models.covar import corisk
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows
from sysrisk.tables.declaration import (
    BANK,
    OTHER_BANK,
    WEEK_COLUMN,
    Table,
    flag,
    fraction,
    number,
)
from sysrisk_assets.core.spreads import RAW_CDS_STEP
from sysrisk_assets.frames import frame_of
from sysrisk_assets.market.series import (
    WINDOW_OF_SPREADS,
    quoted_spreads,
    state_panel,
    usable_states,
    window_lookback,
)
from sysrisk_assets.returns import current

_QUOTED = "adjusted_spreads.quoted_bp"
_STATES = "files/market/state_variables"
_FROZEN_WEEKS = 4

CORISK = Table(
    "corisk",
    "How much another bank's distress raises a bank's CDS spread beyond its own high quantile.",
    ("week", "bank", "other"),
    (
        WEEK_COLUMN,
        BANK,
        OTHER_BANK,
        fraction(
            "corisk", "The excess, relative to that quantile.", _QUOTED, _STATES, nullable=True
        ),
        number(
            "constant",
            "The fit's, in the week's states.",
            "basis points",
            _QUOTED,
            _STATES,
            nullable=True,
        ),
        number(
            "slope", "Its coefficient on the other's spread.", "", _QUOTED, _STATES, nullable=True
        ),
        flag(
            "converged",
            "False if the fit failed or cannot be trusted, as just after a frozen quote.",
            _QUOTED,
        ),
    ),
)


def _corisk(batch: Batch) -> Rows:
    window = batch.settings.market.window
    spreads, states = quoted_spreads(batch), state_panel(batch)
    weeks = []
    for week in batch.weeks:
        banks, levels = current(spreads, week, window.weeks, window.min_weeks)
        if len(banks) < 2:
            continue
        _, controls = usable_states(states, week, window.weeks, window.min_weeks)
        pairs, excess, fits = corisk(levels, controls, 1 - window.tail_probability)
        is_stale = _was_frozen(levels, math.ceil(window.tail_probability * window.weeks))
        excess[is_stale[pairs].any(axis=1)] = np.nan
        codes = pl.Series(banks)
        columns = {
            "bank": codes.gather(pairs[:, 0]),
            "other": codes.gather(pairs[:, 1]),
            "corisk": excess,
            "constant": fits.coefficients[:, :-1] @ np.append(1.0, controls[-1]),
            "slope": fits.coefficients[:, -1],
            "converged": np.isfinite(excess),
        }
        weeks.append({"week": week, **columns})
    return {CORISK: frame_of(weeks)}


def _was_frozen(levels: Floats, weeks: int) -> Flags:
    """Looks at the last `weeks`, which a bank's high quantile takes to catch up after a freeze."""
    recent = levels[-weeks - _FROZEN_WEEKS :]
    runs = np.lib.stride_tricks.sliding_window_view(recent[1:] == recent[:-1], _FROZEN_WEEKS, 0)
    return np.asarray(runs.all(axis=2).any(axis=0))


CORISK_STEP = Indicator(
    "market",
    (Output(CORISK, figures=(pl.col("corisk").mean().alias("mean CoRisk"),)),),
    _corisk,
    needs=(*WINDOW_OF_SPREADS, Need(STATE_VARIABLES, window_lookback, optional=True)),
    settings=("market.window",),
    gate=(RAW_CDS_STEP,),
    signals=(Signal("corisk", "CoRisk", "avg(corisk)"),),
)
