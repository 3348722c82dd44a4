"""The composite indicator of systemic stress."""

import numpy as np
import polars as pl

from sysrisk.inputs.macro.stress import (
    PROJECT_SEGMENTS,
    STRESS_FILES,
    STRESS_INDICATORS,
    weights_error,
)
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import ALL_HISTORY, Need, Output, Rows, Step
from sysrisk.project import Project
from sysrisk.tables.macro.markets import STRESS_INDEX, STRESS_READINGS, STRESS_SEGMENTS
from sysrisk_assets.macro.readings import daily_readings
from sysrisk_quality.macro import STRESS_SUITE


def _stress(batch: Batch) -> Rows:
    from sysrisk.models.ciss import stress_index

    settings, raw = batch.settings.macro.ciss, daily_readings(batch)
    if raw.is_empty():
        return dict.fromkeys((STRESS_INDEX, STRESS_SEGMENTS, STRESS_READINGS), pl.DataFrame())
    weeks, segments = raw["week"].unique().sort(), raw["segment"].unique().sort()
    if settings.weights and not set(segments) <= set(settings.weights):
        raise weights_error(set(settings.weights), set(segments))
    indicators = raw.select("series", "segment").unique().sort("series")
    cells = tuple((raw[name].rank("dense") - 1).to_numpy() for name in ("week", "series"))
    totals, days = np.zeros((2, len(weeks), len(indicators)))
    np.add.at(totals, cells, raw["value"].to_numpy())
    np.add.at(days, cells, 1)
    means = totals / np.where(days > 0, days, np.nan)
    found = stress_index(
        means,
        segments.search_sorted(indicators["segment"]).to_numpy().astype(np.int64),
        np.array([settings.weights.get(segment, 1.0) for segment in segments]),
        smoothing=settings.smoothing,
        start=settings.min_weeks,
    )
    ceiling = found.contributions.sum(axis=1)
    index = pl.DataFrame(
        {
            "week": weeks,
            "ciss": found.ciss,
            "ceiling": ceiling,
            "correlation_effect": found.ciss - ceiling,
            "indicators": found.indicators,
        }
    ).filter(pl.col("ciss").is_not_nan(), pl.col("week") >= batch.weeks[0])
    parts = pl.DataFrame(
        {
            "week": weeks.to_numpy().repeat(len(segments)),
            "segment": segments.to_list() * len(weeks),
            "weight": found.weights.ravel(),
            "subindex": found.subindices.ravel(),
            "contribution": found.contributions.ravel(),
            "net_contribution": found.net_contributions.ravel(),
        }
    )
    parts = parts.filter(pl.col("weight") > 0).join(index, on="week", how="semi")
    readings = (
        weeks.to_frame()
        .join(indicators, how="cross", maintain_order="left_right")
        .with_columns(value=means.ravel(), rank=found.ranks.ravel())
        .filter(pl.col("rank").is_not_nan(), pl.col("week") >= batch.weeks[0])
    )
    return {STRESS_INDEX: index, STRESS_SEGMENTS: parts, STRESS_READINGS: readings}


def _lacks(project: Project) -> str | None:
    own = PROJECT_SEGMENTS if project.settings.macro.ciss.project_prices else ()
    if any(source.is_present(project) for source in (*STRESS_FILES, *own)):
        return None
    return f"data/{STRESS_INDICATORS.name}"


STRESS_STEP = Step(
    "macro",
    (
        Output(STRESS_INDEX, figures=(pl.col("ciss").first().alias("CISS"),)),
        Output(STRESS_SEGMENTS, is_asset=False),
        Output(STRESS_READINGS, is_asset=False),
    ),
    _stress,
    needs=tuple(
        Need(source, ALL_HISTORY, optional=True) for source in (*STRESS_FILES, *PROJECT_SEGMENTS)
    ),
    settings=("macro.ciss",),
    suite=STRESS_SUITE,
    lacks=_lacks,
)
