"""How the forecasts of defaults have fared."""

import numpy as np
import polars as pl

from sysrisk.inputs.macro.markets import DEFAULTS
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import ALL_HISTORY, Need, Output, Rows, Step
from sysrisk.tables.macro.defaults import DEFAULT_COVERAGE, DEFAULT_INTENSITY
from sysrisk.weeks import WEEK
from sysrisk_assets.macro.intensity import INTENSITY_STEP
from sysrisk_quality.macro import COVERAGE_SUITE

_YEAR = 52 * WEEK


def _coverage(batch: Batch) -> Rows:
    events, stored = batch.source(DEFAULTS), batch.read(DEFAULT_INTENSITY).sort("week")
    totals = np.append(0, events["defaults"].to_numpy().astype(np.int64).cumsum())

    def so_far(weeks: pl.Series) -> pl.Series:
        return pl.Series(totals[events["week"].search_sorted(weeks, "right").to_numpy()])

    stored = stored.select("week", "defaults_95", at_issue=so_far(stored["week"]))
    forecasts = stored.drop_nulls().with_columns(due=pl.col("week") + _YEAR)
    forecasts = forecasts.with_columns(realised=so_far(forecasts["due"]) - pl.col("at_issue"))
    found = []
    for week, _, total in stored.filter(pl.col("week") >= batch.weeks[0]).iter_rows():
        ended = forecasts.filter(pl.col("due") <= week)
        running = forecasts.filter(pl.col("week") < week, pl.col("due") >= week)
        latest = ended.filter(due=week)
        found.append(
            {
                "week": week,
                "defaults_95": latest["defaults_95"].first(),
                "realised": latest["realised"].first(),
                "forecasts": len(ended),
                "coverage": (ended["realised"] <= ended["defaults_95"]).mean(),
                "overtaken": (total - running["at_issue"] > running["defaults_95"]).sum(),
            }
        )
    return {DEFAULT_COVERAGE: pl.DataFrame(found, schema=DEFAULT_COVERAGE.schema)}


COVERAGE_STEP = Step(
    "macro",
    (Output(DEFAULT_COVERAGE, figures=(pl.col("overtaken").first().alias("forecasts exceeded"),)),),
    _coverage,
    needs=(Need(INTENSITY_STEP, ALL_HISTORY), Need(DEFAULTS, ALL_HISTORY)),
    suite=COVERAGE_SUITE,
)
