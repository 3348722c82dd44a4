"""The default intensity at each week's end, in its weekly form or in the paper's."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date, timedelta

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.inputs.macro.markets import DEFAULTS
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import ALL_HISTORY, Need, Output, Rows, Step
from sysrisk.tables.macro.defaults import DEFAULT_COUNTS, DEFAULT_INTENSITY
from sysrisk.weeks import WEEK, by_refit, last_monthly_refit, sunday
from sysrisk_quality.macro import INTENSITY_EVIDENCE, INTENSITY_SUITE, REJECTED_BELOW

_LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_YEAR = 365.25
_WEEKS_AHEAD = 52
_UNSTORED = {
    "level": pl.List(pl.Float64),
    "defaults": pl.List(pl.Int64),
    "so_far": pl.Float64(),
    "fit_reached": pl.Boolean(),
}
_Row = dict[str, object]


def _intensity(batch: Batch) -> Rows:
    settings, events = batch.settings.macro.intensity, batch.source(DEFAULTS)
    covered = [week for week in batch.weeks if sunday(week) <= (settings.complete_to or date.max)]
    # The forecasts of the year before are made again, to see whether they still hold.
    reach = sorted({week - back * WEEK for week in covered for back in range(_WEEKS_AHEAD + 1)})
    form = _weekly if settings.form == "weekly" else _giesecke_kim
    found = [
        row | _record(events, week) | {"week": week, "form": settings.form}
        for week, row in form(batch, reach)
    ]
    rows = pl.DataFrame(found, schema={**DEFAULT_INTENSITY.schema, **_UNSTORED}).sort("week")
    limit = (pl.col("so_far") + pl.col("defaults_95")).fill_null(np.inf)
    holds = pl.col("so_far") <= limit.rolling_min(_WEEKS_AHEAD + 1, min_samples=1)
    passes = pl.col("fit_reached") & (pl.col("ks_p_value") >= REJECTED_BELOW) & holds
    rows = rows.with_columns(converged=passes).filter(pl.col("week").is_in(covered))
    counts = rows.select("week", "level", "defaults").explode("level", "defaults")
    return {DEFAULT_INTENSITY: rows, DEFAULT_COUNTS: counts, INTENSITY_EVIDENCE: rows}


def _record(events: pl.DataFrame, week: date) -> _Row:
    known = events.head(events["week"].search_sorted(week, "right"))
    start = known["date"].search_sorted(sunday(week) - timedelta(days=365), "right")
    return {
        "so_far": known["defaults"].sum(),
        "past_year_defaults": known["defaults"][start:].sum(),
        "last_default": known["date"][-1],
    }


def _weekly(batch: Batch, weeks: Sequence[date]) -> Iterator[tuple[date, _Row]]:
    from sysrisk.models.weekly_defaults import YearAhead, beliefs

    settings, events = batch.settings.macro.intensity, batch.source(DEFAULTS)
    if events.is_empty() or not weeks or weeks[-1] < (first := events["week"][0]):
        return
    places = ((events["week"] - first).dt.total_days() // 7).to_numpy()
    span = (weeks[-1] - first) // WEEK + 1
    counts = np.bincount(places, events["defaults"].to_numpy(), span)[:span].astype(np.int64)
    dates = np.bincount(places, minlength=span).cumsum()
    year = YearAhead(settings.paths, batch.settings.simulation.seed)
    for at, belief in enumerate(beliefs(counts)):
        week = first + at * WEEK
        if week < weeks[0] or dates[at] < settings.min_dates:
            continue
        distance, p_value = belief.test_of_fit()
        figures = {
            "intensity": belief.rate,
            "expected_defaults": belief.expected_next_year,
            "expected_defaults_se": 0.0,
            "volatility": belief.volatility,
            "dispersion": belief.dispersion,
            "fitted_on": sunday(week),
            "fitted_dates": int(dates[at]),
            "fit_reached": True,
            "ks_statistic": distance,
            "ks_p_value": p_value,
        }
        yield week, _year_ahead(year.defaults(belief)) | figures


def _giesecke_kim(batch: Batch, weeks: Sequence[date]) -> Iterator[tuple[date, _Row]]:
    months = batch.settings.macro.intensity.refit_months
    for day, served in by_refit(weeks, last_monthly_refit, months).items():
        yield from _of_fit(batch, day, served)


def _of_fit(batch: Batch, day: date, weeks: Sequence[date]) -> Iterator[tuple[date, _Row]]:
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
    for at, week in enumerate(weeks):
        rate = model.decayed(peaks[at], elapsed[at])
        figures = {
            "intensity": rate * (1 + model.crowding * rate),
            "date_intensity": rate,
            "fitted_on": day,
            "fitted_dates": fitted,
            "fit_reached": fit.converged,
            "ks_statistic": fit.ks_statistic,
            "ks_p_value": fit.ks_p_value,
        }
        yield week, asdict(model) | _year_ahead(years[at]) | figures


def _year_ahead(counts: Floats) -> _Row:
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
