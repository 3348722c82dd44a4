"""Systemic CCA, on each bank's weekly Merton puts."""

import zlib
from functools import lru_cache

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings import Settings
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.market.equity import MERTON, SYSTEMIC_CCA
from sysrisk_assets.core.spreads import LIABILITIES_STEP
from sysrisk_assets.frames import WeeklyPanel, frame_of
from sysrisk_assets.market.capital import MARKET_RISK_STEP
from sysrisk_assets.market.series import window_start
from sysrisk_assets.returns import current

_DRAWS = 20_000


def _systemic_cca(batch: Batch) -> Rows:
    from sysrisk.models import contingent_claims as model

    window, seed = batch.settings.market.window, batch.settings.simulation.seed
    on_changes = batch.settings.market.cca.margins == "changes"
    rows = batch.read(MERTON).filter("converged").join(batch.read(LIABILITIES), on=("week", "bank"))
    names, first = rows["bank"].unique().sort().to_list(), window_start(batch)
    puts, debts = (
        WeeklyPanel.of(rows, column, names, first, batch.weeks[-1])
        for column in ("put", "liabilities")
    )
    scores = WeeklyPanel(first, names, model.loss_score(puts.values, debts.values))
    mixing = np.random.default_rng(seed).uniform(1e-9, 1 - 1e-9, (2, _DRAWS))

    @lru_cache(maxsize=1)
    def own_draws(*banks: str) -> Floats:
        streams = (np.random.default_rng([seed, zlib.crc32(bank.encode())]) for bank in banks)
        return np.log(np.column_stack([one.standard_exponential(_DRAWS) for one in streams]))

    weeks = []
    for week in batch.weeks:
        banks, history = current(puts, week, window.weeks, window.min_weeks)
        today, debt, score = (
            history[-1],
            debts.window(week, 1, banks)[0],
            scores.window(week, window.weeks, banks),
        )
        if on_changes:
            history = np.diff(score, axis=0)
        shared = history[np.isfinite(history).all(axis=1)]
        if len(banks) < 2 or len(shared) < window.min_weeks // 2:
            continue
        margins, centre = model.fit_gev(history), model.pickands_centre(shared)
        var, parts = model.joint_shortfall(
            margins,
            centre,
            window.tail_probability,
            mixing,
            own_draws(*banks),
            debt,
            score[-1] if on_changes else None,
        )
        totals = {"system_var": var, "system_es": parts.sum(), "system_put": today.sum()}
        converged = ~margins.is_capped & (today.sum() <= var)
        fit = {**vars(margins), "pickands": centre, "converged": converged}
        weeks.append({"week": week, "bank": banks, "contribution": parts, **totals, **fit})
    return {SYSTEMIC_CCA: frame_of(weeks)}


def _lookback(settings: Settings) -> int:
    return settings.market.window.weeks - 1


SYSTEMIC_CCA_STEP = Step(
    "market",
    (Output(SYSTEMIC_CCA, figures=(pl.col("system_es").first().alias("joint ES"),)),),
    _systemic_cca,
    needs=(
        Need(MARKET_RISK_STEP, _lookback),
        Need(LIABILITIES_STEP, _lookback),
    ),
    settings=("market.window", "market.cca.margins", "simulation.seed"),
)
