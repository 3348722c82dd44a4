"""RAMSI, run again whenever a quarter or a set of balance sheets is published."""

from __future__ import annotations

from dataclasses import fields
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sysrisk.inputs.macro.interbank import EXPOSURES, INTERBANK
from sysrisk.inputs.macro.ramsi import COEFFICIENTS, ECONOMY, SHEETS, calibration_of
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import ALL_HISTORY, Need, Output, Rows, Step
from sysrisk.tables.macro.ramsi import RAMSI_BANKS, RAMSI_QUARTERS, RAMSI_SYSTEM, TABLES
from sysrisk_assets.frames import in_each, stack
from sysrisk_assets.macro.ages import latest_dates, max_age
from sysrisk_assets.macro.contagion import network
from sysrisk_quality.macro import RAMSI_SUITE

if TYPE_CHECKING:
    from sysrisk.models.ramsi.projection import Projection

_TAIL = 0.05


def _ramsi(batch: Batch) -> Rows:
    sheets, quarters, networks = (
        latest_dates(batch.source(source), batch.weeks, max_age(batch.settings))
        for source in (SHEETS, ECONOMY, INTERBANK)
    )
    served: dict[tuple[date, date, date | None], list[date]] = {}
    for week in sorted(sheets.keys() & quarters.keys()):
        served.setdefault((sheets[week], quarters[week], networks.get(week)), []).append(week)
    runs = [(weeks, _run(batch, *dates)) for dates, weeks in served.items()]
    return {t: stack(in_each(weeks, rows[t]) for weeks, rows in runs if rows) for t in TABLES}


def _run(batch: Batch, as_of: date, quarter: date, network_date: date | None) -> Rows:
    from sysrisk.models.ramsi.books import Books
    from sysrisk.models.ramsi.bvar import fit_bvar, forecast
    from sysrisk.models.ramsi.economy import conditions
    from sysrisk.models.ramsi.projection import project

    settings, seed = batch.settings.macro.ramsi, batch.settings.simulation.seed
    known = batch.source(ECONOMY).filter(pl.col("date") <= quarter)
    names = known["series"].unique(maintain_order=True)
    history = known["value"].to_numpy().reshape(-1, len(names))
    if len(history) < settings.min_quarters:
        return {}
    posterior = fit_bvar(history, settings.tightness, settings.persistence)
    future = forecast(posterior, history, settings.quarters, settings.paths, seed)
    calibration = calibration_of(batch.source(COEFFICIENTS))
    economy = conditions(
        {name: history[:, at] for at, name in enumerate(names)},
        {name: future[..., at] for at, name in enumerate(names)},
        calibration,
    )
    banks = batch.source(SHEETS).filter(date=as_of)
    books = Books(*(banks[item.name].to_numpy() for item in fields(Books)))
    exposures = _exposures(batch, banks["bank"], network_date)
    found = project(books, exposures, economy, calibration, settings.feedbacks)
    first_round = project(books, exposures, economy, calibration, ())
    p_failure = found.failed[-1].any(axis=1).mean()
    system = {
        "p_failure": p_failure,
        "p_failure_se": (p_failure * (1 - p_failure) / settings.paths) ** 0.5,
        "mean_loss": found.losses.sum(axis=1).mean(),
        "tail_loss": found.tail_losses(_TAIL).sum(),
        "tail_loss_first_round": first_round.tail_losses(_TAIL).sum(),
        "imbalance": found.imbalance,
        "as_of": as_of,
        "economy_as_of": quarter,
    }
    return {
        RAMSI_SYSTEM: pl.DataFrame([system]),
        RAMSI_BANKS: _by_bank(banks["bank"], found),
        RAMSI_QUARTERS: _by_quarter(found),
    }


def _exposures(batch: Batch, banks: pl.Series, day: date | None) -> NDArray[np.float64]:
    """A bank that the network lacks has no interbank loans."""
    if day is None:
        return np.zeros((len(banks), len(banks)))
    linked, exposures, _ = network(batch, day)
    picks = np.equal.outer(banks.to_numpy(), linked["bank"].to_numpy()).astype(np.float64)
    return picks @ exposures @ picks.T


def _by_bank(banks: pl.Series, found: Projection) -> pl.DataFrame:
    low, median = np.quantile(found.capital[-1] / found.assets[-1], (0.05, 0.5), axis=0)
    return pl.DataFrame(
        {
            "bank": banks,
            "p_failure": found.failed[-1].mean(axis=0),
            "p_funding_closed": found.funding_closed.any(axis=0).mean(axis=0),
            "capital_ratio": found.capital[0, 0] / found.assets[0, 0],
            "capital_ratio_median": median,
            "capital_ratio_05": low,
            "tail_loss": found.tail_losses(_TAIL),
        }
    )


def _by_quarter(found: Projection) -> pl.DataFrame:
    ratios = found.capital.sum(axis=2) / found.assets.sum(axis=2)
    low, median, high = np.quantile(ratios, (0.05, 0.5, 0.95), axis=1)
    written_off = found.credit_losses.sum(axis=2).mean(axis=1).cumsum()
    return pl.DataFrame(
        {
            "quarter": np.arange(len(ratios)),
            "capital_ratio_05": low,
            "capital_ratio_median": median,
            "capital_ratio_95": high,
            "credit_loss": written_off / found.assets[0, 0].sum(),
            "p_failure": found.failed.any(axis=2).mean(axis=1),
        }
    )


RAMSI_STEP = Step(
    "macro",
    (
        Output(RAMSI_SYSTEM, figures=(pl.col("p_failure").first().alias("P(a bank fails)"),)),
        Output(RAMSI_BANKS, is_asset=False),
        Output(RAMSI_QUARTERS, is_asset=False),
    ),
    _ramsi,
    needs=(
        Need(ECONOMY, ALL_HISTORY),
        Need(SHEETS, max_age),
        Need(COEFFICIENTS),
        Need(INTERBANK, max_age, optional=True),
        Need(EXPOSURES, max_age, optional=True),
    ),
    settings=("macro.ramsi", "macro.max_age_weeks", "simulation.seed"),
    suite=RAMSI_SUITE,
)
