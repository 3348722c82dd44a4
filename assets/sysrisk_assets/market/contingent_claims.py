"""Systemic CCA, on each bank's weekly Merton puts."""

import zlib
from functools import cache

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.market.equity import MERTON, SYSTEMIC_CCA
from sysrisk_assets.core.spreads import LIABILITIES_STEP
from sysrisk_assets.frames import WeeklyPanel, stack
from sysrisk_assets.market.capital import MARKET_RISK_STEP
from sysrisk_assets.market.series import window_start
from sysrisk_assets.returns import current

_DRAWS = 20_000


def _systemic_cca(batch: Batch) -> Rows:
    from sysrisk.models.contingent_claims import fit_gev, joint_shortfall, pickands_centre

    window, seed = batch.settings.market.window, batch.settings.simulation.seed
    puts = batch.read(MERTON).filter("converged")
    names = puts["bank"].unique().sort().to_list()
    panel = WeeklyPanel.of(puts, "put", names, window_start(batch), batch.weeks[-1])
    debts = WeeklyPanel.of(
        batch.read(LIABILITIES), "liabilities", names, batch.weeks[0], batch.weeks[-1]
    )
    mixing = np.random.default_rng(seed).uniform(1e-9, 1 - 1e-9, (2, _DRAWS))

    @cache
    def own_draws(bank: str) -> Floats:
        generator = np.random.default_rng([seed, zlib.crc32(bank.encode())])
        return np.log(generator.standard_exponential(_DRAWS))

    weeks = []
    for week in batch.weeks:
        banks, losses = current(panel, week, window.weeks, window.min_weeks)
        shared = losses[np.isfinite(losses).all(axis=1)]
        if len(banks) < 2 or len(shared) < window.min_weeks // 2:
            continue
        margins, centre = fit_gev(losses), pickands_centre(shared)
        own = np.column_stack([own_draws(bank) for bank in banks])
        debt = debts.window(week, 1, banks)[0]
        var, parts = joint_shortfall(margins, centre, window.tail_probability, mixing, own, debt)
        figures = {"contribution": parts, "system_var": var, "system_es": parts.sum()}
        fit = {**vars(margins), "pickands": centre, "converged": ~margins.is_capped}
        weeks.append(pl.DataFrame({"week": week, "bank": banks, **figures, **fit}))
    return {SYSTEMIC_CCA: stack(weeks)}


SYSTEMIC_CCA_STEP = Step(
    "market",
    (Output(SYSTEMIC_CCA, figures=(pl.col("system_es").first().alias("joint ES"),)),),
    _systemic_cca,
    needs=(
        Need(MARKET_RISK_STEP, lambda settings: settings.market.window.weeks - 1),
        Need(LIABILITIES_STEP),
    ),
    settings=("market.window", "simulation.seed"),
)
