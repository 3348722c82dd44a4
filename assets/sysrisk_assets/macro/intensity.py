"""The default intensity: fitted on a fixed calendar, carried to each week's end."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sysrisk.inputs.macro.markets import DEFAULTS
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import ALL_HISTORY, Need, Output, Rows, Step
from sysrisk.tables.macro.markets import DEFAULT_COUNTS, DEFAULT_INTENSITY
from sysrisk.weeks import by_refit, last_monthly_refit, sunday
from sysrisk_quality.macro import INTENSITY_SUITE

_LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_YEAR = 365.25


def _intensity(batch: Batch) -> Rows:
    settings = batch.settings.macro.intensity
    covered = [week for week in batch.weeks if sunday(week) <= (settings.complete_to or date.max)]
    refits = by_refit(covered, last_monthly_refit, settings.refit_months).items()
    found = [row for day, weeks in refits for row in _of_fit(batch, day, weeks)]
    lists = {"level": pl.List(pl.Float64), "defaults": pl.List(pl.Int64)}
    rows = pl.DataFrame(found, schema={**DEFAULT_INTENSITY.schema, **lists})
    counts = rows.select("week", "level", "defaults").explode("level", "defaults")
    return {DEFAULT_INTENSITY: rows, DEFAULT_COUNTS: counts}


def _of_fit(batch: Batch, day: date, weeks: Sequence[date]) -> Iterator[dict[str, object]]:
    from sysrisk.models.intensity import fit_intensity, simulate_year, trace

    settings, events = batch.settings.macro.intensity, batch.source(DEFAULTS)
    fitted = int((events["date"] < day).sum())
    if fitted < settings.min_dates:
        return
    first, defaults = events["date"][0], events["defaults"].to_numpy().astype(np.int64)
    days = (events["date"] - first).dt.total_days().to_numpy()
    times = days / _YEAR
    fit = fit_intensity(times[:fitted], defaults[:fitted], (day - first).days / _YEAR, 1 / _YEAR)
    model = fit.model
    ends = np.array([(sunday(week) - first).days for week in weeks])
    latest = np.searchsorted(days, ends, side="right") - 1
    peaks = np.array(trace(model, times, times[-1]).peaks)[latest]
    elapsed = (ends - days[latest]) / _YEAR
    years = simulate_year(model, peaks, elapsed, settings.paths, batch.settings.simulation.seed)
    for at, (week, today) in enumerate(zip(weeks, ends, strict=True)):
        rate = model.decayed(peaks[at], elapsed[at])
        yield (
            asdict(model)
            | _year_ahead(years[at])
            | {
                "week": week,
                "intensity": rate * (1 + model.crowding * rate),
                "date_intensity": rate,
                "past_year_defaults": int(defaults[(days > today - 365) & (days <= today)].sum()),
                "last_default": events["date"][int(latest[at])],
                "fitted_on": day,
                "fitted_dates": fitted,
                "converged": fit.converged,
                "ks_statistic": fit.ks_statistic,
                "ks_p_value": fit.ks_p_value,
            }
        )


def _year_ahead(counts: NDArray[np.float64]) -> dict[str, object]:
    """A figure that runaway paths would decide is left empty."""
    ordered, runaway = np.sort(counts), float(np.isinf(counts).mean())
    picked = ordered[np.ceil(np.array(_LEVELS) * len(counts) - 1e-9).astype(int) - 1]
    quantiles = [int(count) if np.isfinite(count) else None for count in picked]
    return {
        "expected_defaults": None if runaway else counts.mean(),
        "expected_defaults_se": None if runaway else counts.std() / len(counts) ** 0.5,
        "defaults_median": quantiles[_LEVELS.index(0.5)],
        "defaults_95": quantiles[_LEVELS.index(0.95)],
        "runaway": runaway,
        "level": list(_LEVELS),
        "defaults": quantiles,
    }


INTENSITY_STEP = Step(
    "macro",
    (
        Output(DEFAULT_INTENSITY, figures=(pl.col("intensity").first().alias("defaults a year"),)),
        Output(DEFAULT_COUNTS, is_asset=False),
    ),
    _intensity,
    needs=(Need(DEFAULTS, ALL_HISTORY),),
    settings=("macro.intensity", "simulation.seed"),
    suite=INTENSITY_SUITE,
)
