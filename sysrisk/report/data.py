"""The week that a report is about, and the stored rows behind it."""

import json
from collections.abc import Iterable
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from sysrisk.analysis.amounts import Amounts, amounts_of
from sysrisk.analysis.breaks import Break, breaks_in
from sysrisk.analysis.caveats import Caveats, week_caveats
from sysrisk.analysis.changes import Changes, changes_of
from sysrisk.analysis.links import Links
from sysrisk.analysis.resampling import MODEL_TABLES
from sysrisk.analysis.stored import StoredWeek, load_week
from sysrisk.analysis.week_status import flat_settings
from sysrisk.errors import InputError
from sysrisk.models.universe import REFERENCE
from sysrisk.project import Project
from sysrisk.report.blocks import Link
from sysrisk.report.estimates import Estimates
from sysrisk.settings.core import BASELINE
from sysrisk.tables.comparison import MEASURE_RANKS
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.core.model import DEFAULT_PROBABILITIES, UNIVERSE
from sysrisk.tables.core.risk import BANK_RISK, LOSS_TAILS, SYSTEM_RISK
from sysrisk.tables.declaration import Table
from sysrisk.tables.records import LEDGER
from sysrisk.weeks import describe
from sysrisk.wording import PROXY as PROXY
from sysrisk.wording import listing

CAVEAT = " *"
_LONGEST_NAME = 48
_HELD = "SELECT week FROM ledger WHERE step = $step AND status = 'held' ORDER BY week"
# A failed bank's last balance sheet expires in time, which is then no longer why it is out.
_GONE = """
SELECT bank FROM universe WHERE week <= $week AND (included OR reason = 'gone')
GROUP BY bank HAVING NOT arg_max(included, week)
"""
_WHY_OUT = {
    "no_quote": "for lack of a CDS quote",
    "stale_quote": "as the quote has stopped moving",
    "no_addon": "as the quote cannot be compared with the others",
    "no_liabilities": "for lack of a recent, public balance sheet",
    "expired_liabilities": "for lack of a recent, public balance sheet",
    "short_history": "for too short a history of quotes",
    "short_overlap": "for too short a history of quotes",
    "no_variation": "as the quote has stopped moving",
    "gone": "as apparently failed or merged",
    "override": "by a recorded decision",
}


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

    @cached_property
    def changes(self) -> Changes | None:
        """Returns the split of the change, unless a week is outdated or they do not compare."""
        if self.previous is None or self.spans_break:
            return None
        try:
            earlier = load_week(self.project, self.previous["week"])
            changes = changes_of(earlier, self.estimates.stored)
        except InputError:
            return None
        return changes if changes.is_as_stored else None

    def name(self, bank: str) -> str:
        return self._names.get(bank) or bank

    def marks(self, bank: str) -> str:
        """Returns what follows a bank's name or code wherever its figure stands."""
        return PROXY * (bank in self.proxied) + CAVEAT * (bank in self.caveat_labels)

    def label(self, bank: str) -> str:
        return self.name(bank) + self.marks(bank)

    def code(self, bank: str) -> str:
        return bank + self.marks(bank)

    def link(self, bank: str) -> Link:
        return Link(self.label(bank), self.anchors[bank])

    def some(
        self, banks: Iterable[str], word: str = "and", *, most: int = 3, is_marked: bool = True
    ) -> str:
        """Names a few banks in a sentence of bounded length, and counts the rest."""
        codes, names = list(banks), []
        for bank in codes if len(codes) <= most + 1 else codes[:most]:
            if len(name := self.name(bank)) > _LONGEST_NAME:
                name = f"{name[: _LONGEST_NAME - 12].rstrip()}\N{HORIZONTAL ELLIPSIS} [{bank}]"
            names.append(name + PROXY * (is_marked and bank in self.proxied))
        rest = len(codes) - len(names)
        return listing([*names, *[f"{rest:,} others"] * bool(rest)], word)

    def members(self, week: date) -> pl.DataFrame:
        """Returns bank and basis of that week's system."""
        banks = self.rows(UNIVERSE, week).filter("included")
        return banks.select("bank", pl.col("basis").fill_null("quote"))

    def settings_of(self, week: date) -> dict[str, Any]:
        """Returns the main model's settings as stored with a week, whatever the file has now."""
        steps = [table.name for table in (*MODEL_TABLES, LOSS_TAILS)]
        stored = self.rows(LEDGER, week).filter(pl.col("step").is_in(steps))["settings"]
        return {k: v for one in stored for k, v in flat_settings(json.loads(one)).items()}

    @cached_property
    def _names(self) -> dict[str, str]:
        return dict(self.bank_list.select("bank", "name").rows())

    @cached_property
    def anchors(self) -> dict[str, str]:
        return {bank: f"bank-{place}" for place, bank in enumerate(self.banks["bank"], 1)}

    @cached_property
    def proxied(self) -> frozenset[str]:
        return frozenset(self.banks.filter(basis="proxy")["bank"])

    @cached_property
    def left_out(self) -> pl.DataFrame:
        """Returns bank, reason and `why`, which follows "Left out". References were never in."""
        references = self.bank_list.filter(pl.col("in_system").eq_missing(False))
        banks = self.rows(UNIVERSE).filter(~pl.col("included"), pl.col("reason") != REFERENCE)
        gone = self.project.warehouse.select(_GONE, {"week": self.week})["bank"].to_list()
        reason = pl.when(pl.col("bank").is_in(gone)).then(pl.lit("gone")).otherwise("reason")
        why = reason.replace_strict(_WHY_OUT, default="as the data failed a check")
        banks = banks.join(references, on="bank", how="anti").sort("bank")
        return banks.select("bank", reason=reason, why=why)

    @cached_property
    def held_weeks(self) -> list[date]:
        weeks = self.project.warehouse.select(_HELD, {"step": LOSS_TAILS.name})["week"]
        return [week for week in weeks if self.system_history["week"][0] < week < self.week]

    @cached_property
    def measure_ranks(self) -> pl.DataFrame:
        return self.rows(MEASURE_RANKS).join(self.banks, on="bank", how="semi")

    @cached_property
    def banks(self) -> pl.DataFrame:
        """Returns the ranking, with each bank's description and PD."""
        return (
            self.rows(BANK_RISK)
            .filter(variant=BASELINE)
            .join(self.bank_list, on="bank", how="left")
            .join(self.rows(DEFAULT_PROBABILITIES).select("bank", "pd"), on="bank")
            .join(self.members(self.week), on="bank", how="left")
            .with_columns(pl.coalesce("name", "bank"), unlisted=pl.col("listed").eq_missing(False))
            .sort("pces_rank", "bank")
        )

    @cached_property
    def amounts(self) -> Amounts:
        return amounts_of(self.project, self.week)

    @property
    def has_unit(self) -> bool:
        """Returns whether amounts can be given in money, without which they tell nobody much."""
        return self.amounts.settings.money.unit is not None

    @cached_property
    def bank_caveats(self) -> pl.DataFrame:
        """Returns the caveats that earn a bank its asterisk. A proxy has a mark of its own."""
        rows = self.caveats.without("proxy").rows
        return rows.join(self.banks, on="bank", how="semi", maintain_order="left")

    @cached_property
    def caveat_labels(self) -> dict[str, str]:
        return dict(self.bank_caveats.group_by("bank").agg(pl.col("label").str.join(", ")).rows())

    @cached_property
    def caveats(self) -> Caveats:
        return week_caveats(self.project, self.week)

    @cached_property
    def breaks(self) -> list[Break]:
        return breaks_in(self.project, self.system_history["week"][0], self.week)

    @property
    def unlinked_breaks(self) -> list[Break]:
        """Returns the breaks across which even `ess_comparable` does not compare."""
        return [b for b in self.breaks if not b.is_level and b.week not in self.links.by_week]

    @property
    def spans_break(self) -> bool:
        """Returns whether the week's change includes one of those."""
        since = self.previous["week"] if self.previous else self.week
        return any(one.week > since for one in self.unlinked_breaks)

    @property
    def tail(self) -> str:
        return f"{100 * self.system['tail_probability']:g}%"
