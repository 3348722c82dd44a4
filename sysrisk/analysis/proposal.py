"""Holds a proposal of buffers, and words it for the command, the workbook and the report."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from sysrisk.analysis.amounts import Amounts
from sysrisk.analysis.buffer_limits import (
    FLOOR,
    MAX_CHANGE,
    METHODS,
    NO_LIMIT,
    PD_LIMIT,
    SMALL,
    Policy,
    percent,
)
from sysrisk.notebook import ShownAsTables
from sysrisk.wording import PROXY, counted, listing, some_of, span

ASSUMPTIONS = (
    "The model takes a point of buffer to be a point more of CET1 capital, and reads each bank's "
    "volatility from its capital and its risk-neutral PD. A bank with much capital and a wide "
    "spread thus looks volatile, so capital helps it less. Correlations stay as they are, and the "
    "cost of capital to banks and borrowers is left out."
)
BINDING = (
    f"Bound by: {NO_LIMIT} means that no limit of the bank's own binds; PD floor, that a lower "
    f"buffer would take its PD above both today's and {percent(PD_LIMIT)}; top three, that it "
    "carried one of the three largest shares in one of the weeks, and so is not cut; size, that "
    f"it has under {percent(SMALL)} of the liabilities, too little for a higher buffer."
)
_CHANGE = pl.col("buffer") - pl.col("buffer_now")
_NOISE = 1e-7


@dataclass(frozen=True)
class Buffers(ShownAsTables):
    """Holds a proposal, in fractions. `average` is what it spends, and `ess_equal` is ESS were
    every buffer the budget. The gain is `ess_now - ess`; its band, like the buffers', may be None.

    It rests on `weeks` weeks from `first_week`, and ESS, PDs and shares are those of `week`.
    `banks` has a row per bank, largest share of risk first; `curve` has average, ess and
    ess_equal. docs/buffers.md lists the columns.
    """

    week: date
    first_week: date
    weeks: int
    tail_probability: float
    method: str
    country: str | None
    cap: float
    max_change: float
    average_now: float
    average: float
    ess_now: float
    ess: float
    ess_equal: float
    gain_low: float | None
    gain_high: float | None
    banks: pl.DataFrame
    curve: pl.DataFrame
    is_as_stored: bool
    pces_tail_probability: float
    amounts: Amounts
    rwa_note: str
    policy: Policy

    @property
    def summary(self) -> str:
        """Says what the proposal does, in a few sentences."""
        budget = f"an average of {self.average:.2%} (today {self.average_now:.2%})"
        if f"{self.average:.2%}" == f"{self.average_now:.2%}":
            budget = f"today's average of {self.average:.2%}"
        gain, band = self.ess_now - self.ess, ""
        if self.gain_low is not None and self.gain_high is not None:
            band = f" (90% band {100 * self.gain_low:z.1f} to {100 * self.gain_high:z.1f})"
        text = (
            f"The proposal rests on {counted(self.weeks, 'week')} from {self.first_week}. At "
            f"{budget}, the buffers that {METHODS[self.method]} within the limits take this "
            f"week's ESS from {self.ess_now:.1%} to {self.ess:.1%}: a gain of {100 * gain:z.1f} "
            f"points{band}. The risk-neutral loss in the worst {percent(self.tail_probability)} of "
            f"years {'falls' if gain >= 0 else 'rises'} by {self.amounts.loss(abs(gain))}. Equal "
            f"buffers would give {self.ess_equal:.1%}."
        )
        change = self.banks.filter(_CHANGE.abs() > _NOISE)["change_amount"]
        if not change.count():
            return text
        added, released = float(change.clip(0).sum()), float((-change).clip(0).sum())
        return (
            f"{text} Required capital rises by {self.amounts.in_words(added)} at some banks, and "
            f"falls by {self.amounts.in_words(released)} at others"
            f"{', not counting those without an amount' * change.has_nulls()}."
        )

    @property
    def cuts(self) -> pl.DataFrame:
        """Returns the rows of `banks` whose buffer falls."""
        return self.banks.filter(_CHANGE < -_NOISE)

    @property
    def cuts_named(self) -> str:
        names = [
            f"{name}{PROXY * (basis == 'proxy')} ({now:.2%} to {new:.2%})"
            for name, basis, now, new in self.cuts["name", "basis", "buffer_now", "buffer"].rows()
        ]
        return f"It cuts {counted(len(names), 'buffer', 'no')}{': ' * bool(names)}{listing(names)}."

    @property
    def countries(self) -> dict[str, pl.DataFrame]:
        """Returns the rows of `banks` by country, that with the largest share of risk first."""
        parts = self.banks.partition_by("country")
        return {one["country"][0]: one for one in sorted(parts, key=lambda p: -p["pces_now"].sum())}

    @property
    def cautions(self) -> list[str]:
        """Says which limits gave way, and which buffers are probably too low."""
        found, asked = [], self.policy
        if self.weeks < asked.weeks:
            found.append(f"Only {self.weeks} of the last {asked.weeks} weeks have results.")
        gave_way = {
            f"a change of at most {100 * MAX_CHANGE:g} points": (asked.max_change is None)
            & (_CHANGE.abs() > MAX_CHANGE + _NOISE),
            f"a floor of {percent(FLOOR)}": (asked.floor is None)
            & (_CHANGE < 0)
            & (pl.col("buffer") < FLOOR - _NOISE),
            "the floor on PDs": pl.col("pd") > pl.max_horizontal("pd_now", PD_LIMIT) + _NOISE,
        }
        for limit, is_beyond in gave_way.items():
            if names := self.banks.filter(is_beyond)["name"].to_list():
                found.append(f"What was asked for outranks {limit} at {some_of(names)}.")
        budget = self.average_now if asked.average is None else asked.average
        if (unspent := budget - self.average) >= 1e-4:
            found.append(f"Whole steps leave {100 * unspent:.2f} points of the average unspent.")
        if asked.step and self.banks.filter(_CHANGE.abs() > _NOISE).is_empty():
            found.append(
                f"In steps of {percent(asked.step)} the budget pays for no better buffers than "
                "today's. A smaller step or a higher average may."
            )
        if bare := self.banks.filter(pl.col("cet1_ratio").is_null())["name"].to_list():
            found.append(
                f"There is no recent CET1 ratio or RWA intensity for {listing(bare)}. The others' "
                "median stands in, so the effect on such a bank's PD is rough, and has no amount."
            )
        if proxied := self.banks.filter(basis="proxy")["name"].to_list():
            found.append(
                f"The PD is a proxy at {listing(proxied)}, so the buffer rests on no quote of the "
                "bank's own."
            )
        if thin := self.banks.filter("is_thin")["name"].to_list():
            found.append(f"The model understates the need where quotes are thin: {listing(thin)}.")
        if len(self.countries) > 1 and len(self.cuts):
            found.append(
                "The cuts follow from importance in the whole system. O-SII buffers are set on "
                "national importance, which a proposal for one country gives."
            )
        if self.pces_tail_probability != self.tail_probability:
            found.append(
                f"The worst {percent(self.tail_probability)} of years hold most or all losses of "
                f"{self.country}, so its ESS says little more than its expected loss. The banks' "
                f"shares are those of its worst {percent(self.pces_tail_probability)}."
            )
        return found

    @property
    def notes(self) -> list[str]:
        """Says how to read the tables."""
        binding = BINDING + " The limit is the one before rounding." * bool(self.policy.step)
        return list(filter(None, (binding, self.rwa_note, self.amounts.note)))

    def cells(self, banks: pl.DataFrame) -> tuple[list[str], list[list[str]]]:
        """Returns the headings and texts of a table of these rows, without unknown columns."""
        rows = [self._cells(bank) for bank in banks.to_dicts()]
        everyone = [self._cells(bank) for bank in self.banks.to_dicts()]
        headings = [name for name in everyone[0] if any(row[name] for row in everyone)]
        return headings, [[row[name] for name in headings] for row in rows]

    def _cells(self, bank: dict[str, Any]) -> dict[str, str]:
        low, high, score = bank["buffer_low"], bank["buffer_high"], bank["osii_score"]
        return {
            "Bank": bank["name"]
            + " (thin)" * bank["is_thin"]
            + " (proxy)" * (bank["basis"] == "proxy"),
            "Bound by": bank["binding"],
            "Share": f"{bank['pces_now']:.1%}",
            "O-SII score": "" if score is None else f"{score:,.0f}",
            "Today": f"{bank['buffer_now']:.2%}",
            "Proposed": f"{bank['buffer']:.2%}",
            "90% band": "" if low is None else span(f"{low:.2%}", f"{high:.2%}"),
            "In money": self.amounts.money(bank["buffer_amount"]),
            "Change": self.amounts.money(bank["change_amount"], signed=True),
            "Of GDP": self.amounts.of_gdp(bank["change_amount"]),
            "PD": f"{bank['pd_now']:.2%}",
            "Then": f"{bank['pd']:.2%}",
        }
