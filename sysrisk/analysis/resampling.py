"""Resamples a week's window, for the stored bands and for those computed on request."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from sysrisk.analysis.pd_changes import horizon, stored_changes
from sysrisk.analysis.stored import StoredWeek
from sysrisk.analysis.week_status import flat_settings
from sysrisk.arrays import Floats, Positions
from sysrisk.models.bands import (
    TOP,
    Bootstrap,
    Borrowing,
    block_length,
    ranks,
    refitted,
    shortfalls,
)
from sysrisk.models.borrowing import Estimated
from sysrisk.models.dependence import Estimator, estimate
from sysrisk.models.simulation import Portfolio, Simulator
from sysrisk.settings import Settings
from sysrisk.settings.core import MAIN_SECTIONS, PAPER, Spreads
from sysrisk.tables.core import model
from sysrisk.tables.core.proxies import PROXY_SPREADS
from sysrisk.tables.records import LEDGER

MODEL_TABLES = (
    model.ADJUSTED_SPREADS,
    model.DEFAULT_PROBABILITIES,
    model.UNIVERSE,
    model.CORRELATIONS,
    model.FACTOR_LOADINGS,
)
_SECTIONS = ("calendar", "spreads", "proxies", "default_probability", "dependence")


@dataclass(frozen=True)
class Resampling:
    """`ess` and `pces` are the week's published figures; `estimator` has its window."""

    portfolio: Portfolio
    ess: float
    pces: Floats
    estimator: Estimator
    settings: Settings
    simulator: Simulator
    borrowing: Borrowing | None = None

    @property
    def estimated(self) -> Estimated | None:
        return self.borrowing.estimated if self.borrowing else None

    @property
    def level(self) -> float:
        return self.settings.simulation.tail_probability

    @cached_property
    def bootstrap(self) -> Bootstrap:
        asked, periods = self.settings.uncertainty, len(self.estimator)
        overlap = horizon(self.settings) if self.settings.dependence.estimator == "lagged" else 0
        block = block_length(periods, asked.block_weeks, overlap)
        return Bootstrap(periods, block, asked.resamples, self.settings.simulation.seed)

    @cached_property
    def systems(self) -> list[Portfolio]:
        return self.systems_of(self.bootstrap.rows())

    @cached_property
    def figures(self) -> tuple[Floats, Floats]:
        return self.measure(self.systems)

    def systems_of(self, rows: Iterable[Positions]) -> list[Portfolio]:
        """Returns a system refitted to each set of the window's rows."""
        ungrouped, matrices = (
            replace(self.portfolio, groups=()),
            map(self.estimator.correlation, rows),
        )
        systems = [refitted(ungrouped, matrix, estimated=self.estimated) for matrix in matrices]
        if self.borrowing is None:
            return systems
        return self.borrowing.with_errors(
            systems, self.portfolio.groups, self.settings.simulation.seed
        )

    def measure(self, systems: Sequence[Portfolio]) -> tuple[Floats, Floats]:
        """Returns ESS by system, and PCES by system and bank.

        Each is the published figure plus its difference from the week's own on the same draws.
        """
        ess, pces = shortfalls([self.portfolio, *systems], self.simulator, self.level)
        return self.ess + ess[1:] - ess[0], (self.pces + pces[1:] - pces[0]).clip(0, 1)

    def system_bands(self) -> dict[str, float]:
        low, high = self.bootstrap.band(self.figures[0], self.ess)
        return {"ess": self.ess, "ess_low": float(low), "ess_high": float(high)}

    def bank_bands(self) -> pl.DataFrame:
        shares, rank = self.figures[1], ranks(self.pces)
        places = ranks(shares)
        low, high = self.bootstrap.band(shares, self.pces)
        best, worst = self.bootstrap.band(places, rank)
        return pl.DataFrame(
            {
                "bank": self.portfolio.banks,
                "pces": self.pces,
                "pces_low": low,
                "pces_high": high,
                "rank": rank,
                "rank_low": best,
                "rank_high": worst,
                "first_probability": (places == 1).mean(axis=0),
                "top_five_probability": (places <= TOP).mean(axis=0),
            }
        )


def band_draws(settings: Settings) -> int | None:
    """Returns the draws for a band. More would add time, and nothing to it."""
    return settings.simulation.draws and min(settings.simulation.draws, 2**15)


def resample_week(stored: StoredWeek) -> Resampling:
    settings, banks = settings_then(stored), stored.estimated.banks
    window = stored_changes(stored.project, [stored.week], banks, settings)
    draws, pces = band_draws(settings), stored.banks["pces"].to_numpy()
    is_same = draws == stored.simulation.draws
    simulator = stored.simulator if is_same else Simulator(settings.simulation.seed, draws)
    estimator = window.estimator(stored.week, banks, settings, to_resample=True)
    proxies = stored.project.warehouse.read(PROXY_SPREADS, stored.week, stored.week)
    borrowing = borrowing_of(stored.portfolio, stored.estimated, proxies)
    return Resampling(stored.portfolio, stored.ess, pces, estimator, settings, simulator, borrowing)


def borrowing_of(portfolio: Portfolio, estimated: Estimated, proxies: pl.DataFrame) -> Borrowing:
    """`proxies` are the week's rows of proxy_spreads."""
    banks = pl.DataFrame({"bank": portfolio.banks})
    errors = banks.join(proxies, on="bank", how="left", maintain_order="left")
    return Borrowing(estimated, *errors["error", "shared_error"].fill_null(0).to_numpy().T)


def is_as_stored(resampling: Resampling) -> bool:
    """Returns whether the stored window still gives the week's loadings."""
    matrix = estimate(resampling.estimator)
    then = resampling.portfolio.loadings
    now = refitted(resampling.portfolio, matrix, estimated=resampling.estimated).loadings
    return bool(np.allclose(then @ then.T, now @ now.T, rtol=0, atol=1e-4))


def changed(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """Returns the settings with these values for keys such as `dependence.factors`."""
    for path, value in values.items():
        name, key = path.split(".")
        section = getattr(settings, name).model_copy(update={key: value})
        settings = settings.model_copy(update={name: section})
    return settings


def settings_then(stored: StoredWeek) -> Settings:
    """Returns the week's settings. A key that the ledger lacks was then as in the paper."""
    then = {name: MAIN_SECTIONS[name](**PAPER[name]) for name in ("proxies", "dependence")} | {
        "spreads": Spreads()
    }
    settings = stored.project.settings.model_copy(update=then | {"simulation": stored.simulation})
    ledger = stored.project.warehouse.read(LEDGER, stored.week, stored.week)
    used = dict(ledger.select("step", "settings").iter_rows())
    for table in MODEL_TABLES:
        values = flat_settings(json.loads(used.get(table.name, "{}")))
        settings = changed(settings, {k: v for k, v in values.items() if k.startswith(_SECTIONS)})
    return settings
