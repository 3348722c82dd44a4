"""Loads a stored week, ready to be simulated again on the draws that gave its results."""

import json
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from sysrisk.analysis.loadings import weekly_loadings
from sysrisk.analysis.names import with_aliases
from sysrisk.arrays import Floats
from sysrisk.errors import InputError
from sysrisk.models.borrowing import Estimated
from sysrisk.models.simulation import LossTail, Portfolio, Simulator
from sysrisk.pipeline.batch import Batch
from sysrisk.project import Project
from sysrisk.registry import installed
from sysrisk.settings import variant_settings
from sysrisk.settings.core import BASELINE, Simulation
from sysrisk.settings.credit import Variant
from sysrisk.tables.core.model import FACTOR_LOADINGS
from sysrisk.tables.core.risk import BANK_RISK, LOSS_TAILS, SYSTEM_RISK
from sysrisk.tables.records import LEDGER, QUALITY_FINDINGS
from sysrisk.threads import one_blas_thread
from sysrisk.warehouse.scripts import script
from sysrisk.wording import listing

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
    variant: Variant = field(default_factory=Variant)

    @property
    def level(self) -> int:
        """Returns the place of the headline tail in `levels`."""
        return self.levels.index(self.simulation.tail_probability)

    @cached_property
    def portfolio(self) -> Portfolio:
        return self.portfolio_of(self.banks, np.array(self.banks["loadings"].to_list()))

    def portfolio_of(self, banks: pl.DataFrame, loadings: Floats) -> Portfolio:
        """Gives the week's model with these rows in place of `banks`."""
        names = ("bank", "country", "weight", "pd", "mean", "volatility")
        return self.variant.portfolio({name: banks[name].to_numpy() for name in names}, loadings)

    @cached_property
    def estimated(self) -> Estimated:
        """Returns the banks that have correlations of their own, references included."""
        rows = self.project.warehouse.read(FACTOR_LOADINGS, self.week, self.week)
        return weekly_loadings(rows)[self.week].estimated

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.simulation.seed, self.simulation.draws)

    @cached_property
    def thin_banks(self) -> list[str]:
        """Returns the banks whose quotes say little about them."""
        findings = self.project.warehouse.read(QUALITY_FINDINGS, self.week, self.week)
        return findings.filter(rule="illiquid_quote")["bank"].to_list()

    def tail(self, portfolio: Portfolio) -> LossTail:
        return self.simulator.tail(portfolio, self.levels)

    def has_results(self, ess: float, pces: dict[str, float]) -> bool:
        """Returns whether these are the stored results, as they are unless outdated."""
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
        banks=with_aliases(banks, project).with_columns(mean="recovery", volatility=np.nan),
        ess=system["ess"].item(),
        simulation=Simulation(**json.loads(used[LOSS_TAILS.name])["simulation"]),
        levels=tuple(slices["tail_to"].unique().sort()),
        tenor=json.loads(used["default_probabilities"])["spreads.tenor"],
    )


def load_variant(project: Project, week: date | None, name: str) -> StoredWeek:
    """Builds a variant's week again, or its latest, from today's files and settings.

    Only a variant's results are stored, and not the system that gave them.
    """
    warehouse = project.warehouse
    query = "SELECT variant, max(week) FROM system_risk GROUP BY variant ORDER BY variant"
    latest = dict(warehouse.select(query).iter_rows())
    if name not in latest:
        if name in project.settings.variants:
            raise InputError(f"The variant {name} has no results yet. `sysrisk run` computes them.")
        raise InputError(
            f"No variant {name!r} is stored. Choose {listing(list(latest) or [BASELINE], 'or')}, "
            "or add a [variants.NAME] to sysrisk.toml and run."
        )
    week = week or latest[name]
    if name == BASELINE:
        return load_week(project, week)
    system, results, slices = (
        warehouse.read(table, week, week).filter(variant=pl.lit(name))
        for table in (SYSTEM_RISK, BANK_RISK, LOSS_TAILS)
    )
    if system.is_empty():
        raise InputError(
            f"The variant {name} has no results in the week of {week}. Its latest week is "
            f"{latest[name]}, and `sysrisk explain {week}` lists the findings."
        )
    [(step, system_of)] = [(one, one.system_of) for one in installed().steps if one.system_of]
    with one_blas_thread():
        variant, banks = system_of(Batch(project, step, [week]), name)
    if banks["bank"].to_list() != results["bank"].to_list():
        raise InputError(f"The variant {name} is outdated in {week}. `sysrisk run` recomputes it.")
    names = warehouse.select("SELECT bank, name FROM banks")
    banks = banks.join(names, on="bank", how="left", maintain_order="left").with_columns(
        results["pces"], name=pl.coalesce("name", "bank")
    )
    settings = variant_settings(project.settings, variant)
    level = {"tail_probability": system["tail_probability"].item()}
    return StoredWeek(
        project=project.under(settings),
        week=week,
        banks=with_aliases(banks, project),
        ess=system["ess"].item(),
        simulation=settings.simulation.model_copy(update=level),
        levels=tuple(slices["tail_to"].unique().sort()),
        tenor=settings.spreads.tenor,
        variant=variant,
    )


def latest_week(project: Project, before: date = date.max) -> date:
    """Returns the last week with results, of those before `before`."""
    query = "SELECT max(week) FROM system_risk WHERE variant = $variant AND week < $before"
    week = project.warehouse.select(query, {"variant": BASELINE, "before": before}).item()
    if week is None:
        raise InputError("No week has results yet. `sysrisk status` says what is missing.")
    return week
