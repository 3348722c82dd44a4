"""A stored week, ready to be simulated again on the draws that gave its results."""

from __future__ import annotations

import json
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sysrisk.analysis.names import with_aliases
from sysrisk.errors import InputError
from sysrisk.project import Project
from sysrisk.settings.core import BASELINE, Simulation
from sysrisk.tables.core.risk import LOSS_TAILS, SYSTEM_RISK
from sysrisk.tables.records import LEDGER, QUALITY_FINDINGS
from sysrisk.warehouse.scripts import script

if TYPE_CHECKING:
    from sysrisk.models.simulation import LossTail, Portfolio, Simulator

_ROUNDING = 1e-6  # the kernel works in single precision, and processors differ in the last bit


@dataclass(frozen=True)
class StoredWeek:
    """`banks` is in the portfolio's order. The settings are those of then, not of today."""

    project: Project
    week: date
    banks: pl.DataFrame
    ess: float
    simulation: Simulation
    levels: tuple[float, ...]
    tenor: float

    @property
    def level(self) -> int:
        """The place of the headline tail in `levels`."""
        return self.levels.index(self.simulation.tail_probability)

    @cached_property
    def portfolio(self) -> Portfolio:
        from sysrisk.models.simulation import Portfolio

        return Portfolio(
            banks=tuple(self.banks["bank"]),
            weights=self.banks["weight"].to_numpy(),
            pd=self.banks["pd"].to_numpy(),
            loadings=np.array(self.banks["loadings"].to_list()),
            groups=tuple(self.banks["country"]),
        )

    @cached_property
    def simulator(self) -> Simulator:
        from sysrisk.models.simulation import Simulator

        return Simulator(self.simulation.seed, self.simulation.draws)

    @cached_property
    def thin_banks(self) -> list[str]:
        """Those whose quotes say little about them."""
        findings = self.project.warehouse.read(QUALITY_FINDINGS, self.week, self.week)
        return findings.filter(rule="illiquid_quote")["bank"].to_list()

    def tail(self, portfolio: Portfolio, given_default: str | None = None) -> LossTail:
        return self.simulator.tail(portfolio, self.levels, given_default)

    def has_results(self, ess: float, pces: dict[str, float]) -> bool:
        """False when the code or the stored inputs have changed since the week was simulated."""
        stored = self.banks["pces"].to_numpy()
        again = [pces[bank] for bank in self.banks["bank"]]
        return bool(np.allclose([ess, *again], [self.ess, *stored], rtol=0, atol=_ROUNDING))


def load_week(project: Project, week: date) -> StoredWeek:
    warehouse = project.warehouse
    system = warehouse.read(SYSTEM_RISK, week, week).filter(variant=BASELINE)
    banks = warehouse.select(script("queries/stored_system"), {"week": week}).sort("bank")
    if system.is_empty():
        raise InputError(f"The week of {week} has no results. `sysrisk explain {week}` says why.")
    if len(banks) != system["banks"].item() or abs(banks["weight"].to_numpy().sum() - 1) > 1e-9:
        raise InputError(f"The week of {week} is partly recomputed. `sysrisk run` finishes it.")
    used = dict(warehouse.read(LEDGER, week, week).select("step", "settings").iter_rows())
    slices = warehouse.read(LOSS_TAILS, week, week).filter(variant=BASELINE)
    return StoredWeek(
        project=project,
        week=week,
        banks=with_aliases(banks, project),
        ess=system["ess"].item(),
        simulation=Simulation(**json.loads(used[LOSS_TAILS.name])["simulation"]),
        levels=tuple(slices["tail_to"].unique().sort()),
        tenor=json.loads(used["default_probabilities"])["spreads.tenor"],
    )


def stored_portfolio(project: Project, week: date) -> Portfolio:
    return load_week(project, week).portfolio


def latest_week(project: Project, before: date = date.max) -> date:
    """The last week with results, of those before `before`."""
    query = "SELECT max(week) FROM system_risk WHERE variant = $variant AND week < $before"
    week = project.warehouse.select(query, {"variant": BASELINE, "before": before}).item()
    if week is None:
        raise InputError("No week has results yet. `sysrisk status` says what is missing.")
    return week
