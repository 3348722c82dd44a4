"""CATFIN, on the banks' pooled daily returns: one month has too few banks for a 1% tail."""

import numpy as np
import polars as pl

from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.tables.market.daily import CATFIN
from sysrisk.weeks import WEEK
from sysrisk_assets.frames import frame_of
from sysrisk_assets.returns import DailyReturns
from sysrisk_assets.screening import SCREENED_PRICES_STEP
from sysrisk_quality.market.measures import CATFIN_SUITE

_FEWEST_RETURNS = 80


def _catfin(batch: Batch) -> Rows:
    from sysrisk.models.catfin import empirical_var, pareto_var, sged_var

    settings, daily = batch.settings.market.catfin, DailyReturns.of(batch.source(EQUITY_PRICES))
    estimators = {"empirical": empirical_var, "pareto": pareto_var, "sged": sged_var}
    weeks = []
    for week in batch.weeks:
        window = daily.logs.window(week - WEEK * (settings.weeks - 1), week, daily.names)
        pool = np.sort(window[np.isfinite(window)])
        if len(pool) < _FEWEST_RETURNS or not daily.window(week, week, daily.names).size:
            continue
        losses = {
            name: -float(np.expm1(-estimate(pool, settings.tail_probability)))
            for name, estimate in estimators.items()
        }
        counts = {"banks": int(np.isfinite(window).any(axis=0).sum()), "observations": len(pool)}
        weeks.append({"week": week, "catfin": sum(losses.values()) / 3, **losses, **counts})
    return {CATFIN: frame_of(weeks)}


CATFIN_STEP = Step(
    "market",
    (Output(CATFIN, figures=(pl.col("catfin").first().alias("CATFIN"),)),),
    _catfin,
    needs=(Need(EQUITY_PRICES, lambda settings: settings.market.catfin.weeks),),
    settings=("market.catfin",),
    suite=CATFIN_SUITE,
    gate=(SCREENED_PRICES_STEP,),
)
