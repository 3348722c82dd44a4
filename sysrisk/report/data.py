"""The week that a report is about, and the stored rows behind it."""

from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from sysrisk.analysis.amounts import Amounts, amounts_of
from sysrisk.analysis.breaks import Break, breaks_in
from sysrisk.analysis.caveats import Caveats, week_caveats
from sysrisk.analysis.links import Links
from sysrisk.analysis.stored import StoredWeek
from sysrisk.errors import InputError
from sysrisk.project import Project
from sysrisk.report.estimates import Estimates
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.core.model import DEFAULT_PROBABILITIES
from sysrisk.tables.core.risk import BANK_RISK, SYSTEM_RISK
from sysrisk.tables.declaration import Table
from sysrisk.weeks import describe


class ReportData:
    """Nothing in it is dated after its week. Without a week it takes the last with results."""

    def __init__(self, project: Project, week: date | None) -> None:
        self.project = project
        stored = project.warehouse.read(SYSTEM_RISK).filter(variant=BASELINE)
        if stored.is_empty():
            raise InputError("No week has results yet. `sysrisk status` says what they wait for.")
        self.week: date = week or stored["week"][-1]
        if self.week not in stored["week"]:
            raise InputError(
                f"The week of {week} has no results; `sysrisk explain {week}` says why. "
                f"Weeks with results: {describe(stored['week'])}."
            )
        self.links = Links.known_by(project, self.week)
        self.system_history = stored.filter(pl.col("week") <= self.week).with_columns(
            ess_comparable=self.links.comparable("ess")
        )
        self.system: dict[str, Any] = self.system_history.row(-1, named=True)
        self.estimates = Estimates(project, self.week)
        self.bank_list = project.warehouse.read(BANKS)

    def rows(self, table: Table | str, week: date | None = None) -> pl.DataFrame:
        return self.project.warehouse.read(table, week or self.week, week or self.week)

    def history(self, table: Table | str) -> pl.DataFrame:
        return self.project.warehouse.read(table, self.system_history["week"][0], self.week)

    @cached_property
    def previous(self) -> dict[str, Any] | None:
        """Returns the system in the last earlier week that has results."""
        return self.system_history.row(-2, named=True) if len(self.system_history) > 1 else None

    @cached_property
    def simulated(self) -> StoredWeek | None:
        """Returns the week, to be simulated again, or None while it is partly recomputed."""
        try:
            return self.estimates.stored
        except InputError:
            return None

    def name(self, bank: str) -> str:
        return self.bank_list.filter(bank=bank)["name"].first() or bank  # type: ignore[return-value]

    @cached_property
    def banks(self) -> pl.DataFrame:
        """Returns the ranking, with each bank's description and PD."""
        return (
            self.rows(BANK_RISK)
            .filter(variant=BASELINE)
            .join(self.bank_list, on="bank", how="left")
            .join(self.rows(DEFAULT_PROBABILITIES).select("bank", "pd"), on="bank")
            .with_columns(pl.coalesce("name", "bank"), unlisted=pl.col("listed").eq_missing(False))
            .sort("pces_rank", "bank")
        )

    @cached_property
    def amounts(self) -> Amounts:
        return amounts_of(self.project, self.week)

    @cached_property
    def caveats(self) -> Caveats:
        return week_caveats(self.project, self.week)

    @cached_property
    def breaks(self) -> list[Break]:
        return breaks_in(self.project, self.system_history["week"][0], self.week)

    @property
    def tail(self) -> str:
        return f"{100 * self.system['tail_probability']:g}%"
