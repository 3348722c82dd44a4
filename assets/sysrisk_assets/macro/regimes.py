"""Volatility regimes: fitted on a fixed calendar, filtered every week."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sysrisk.inputs.macro.markets import VOLATILITY
from sysrisk.inputs.panels import VSTOXX
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import ALL_HISTORY, Need, Output, Rows, Step
from sysrisk.project import Project
from sysrisk.tables.macro.markets import REGIME_FITS, VOLATILITY_REGIMES
from sysrisk.weeks import by_refit, last_monthly_refit
from sysrisk_assets.frames import in_each, stack
from sysrisk_quality.macro import REGIMES_SUITE

if TYPE_CHECKING:
    from sysrisk.models.swarch import SwarchFit

_SOURCES = (VSTOXX, VOLATILITY)


def _regimes(batch: Batch) -> Rows:
    levels = pl.concat(batch.source(source) for source in _SOURCES if batch.has(source))
    found = [rows for one in levels.partition_by("series") for rows in _of_series(batch, one)]
    return {t: stack(rows[t] for rows in found) for t in (VOLATILITY_REGIMES, REGIME_FITS)}


def _of_series(batch: Batch, levels: pl.DataFrame) -> Iterator[Rows]:
    from sysrisk.models.swarch import filter_states, fit_swarch

    settings = batch.settings.macro.swarch
    changes = levels.select("week", "date", "series", change=pl.col("value").diff()).slice(1)
    for day, weeks in by_refit(batch.weeks, last_monthly_refit, settings.refit_months).items():
        sample = changes.filter(pl.col("date") < day)["change"].to_numpy()
        seen = changes.filter(pl.col("week") <= weeks[-1])
        if len(sample) < settings.min_observations or seen["week"][-1] < weeks[0]:
            continue
        if np.ptp(sample) == 0:
            continue
        fit = fit_swarch(sample, settings.states, settings.arch_lags, leverage=settings.leverage)
        states = filter_states(fit.model, seen["change"].to_numpy())
        regimes = (
            seen.with_columns(p_high=states[:, -1], p_low=states[:, 0])
            .filter(pl.col("week") >= weeks[0], pl.col("week").is_last_distinct())
            .with_columns(fitted_on=day, converged=fit.converged)
        )
        estimates = _estimates(fit).with_columns(series=pl.lit(levels["series"][0]))
        yield {
            VOLATILITY_REGIMES: regimes,
            REGIME_FITS: in_each(regimes["week"].to_list(), estimates),
        }


def _estimates(fit: SwarchFit) -> pl.DataFrame:
    model = fit.model
    named = {
        "intercept": model.intercept,
        "autoregression": model.autoregression,
        "base": model.base,
        "leverage": model.leverage,
        "log_likelihood": fit.log_likelihood,
        **{f"arch_{lag}": value for lag, value in enumerate(model.arch, 1)},
        **{f"factor_{state}": value for state, value in enumerate(model.factors, 1)},
        **{f"p_{i + 1}_{j + 1}": value for (i, j), value in np.ndenumerate(model.transitions)},
    }
    return pl.DataFrame({"parameter": list(named), "estimate": np.array(list(named.values()))})


def _lacks(project: Project) -> str | None:
    if any(source.is_present(project) for source in _SOURCES):
        return None
    return " or ".join(f"data/{source.name}" for source in _SOURCES)


REGIMES_STEP = Step(
    "macro",
    (
        Output(VOLATILITY_REGIMES, figures=(pl.col("p_high").max().alias("P(high volatility)"),)),
        Output(REGIME_FITS, is_asset=False),
    ),
    _regimes,
    needs=tuple(Need(source, ALL_HISTORY, optional=True) for source in _SOURCES),
    settings=("macro.swarch",),
    suite=REGIMES_SUITE,
    lacks=_lacks,
)
