"""The changes of contract in the stored history, found or declared."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from sysrisk.analysis.pd_changes import spans
from sysrisk.analysis.stored import StoredWeek
from sysrisk.arrays import Floats
from sysrisk.project import Project
from sysrisk.tables.core.model import ADJUSTED_SPREADS
from sysrisk.weeks import WEEK
from sysrisk.wording import counted


@dataclass(frozen=True)
class Break:
    """`week` is the first whose figures rest on the new quotes.

    `is_level` is True when a splice has put the levels on one basis.
    """

    day: date
    week: date
    banks: tuple[str, ...]
    is_spliced: bool
    is_level: bool

    def describe(self) -> str:
        whose = self.banks[0] if len(self.banks) == 1 else counted(len(self.banks), "bank")
        if not self.is_spliced:
            return f"a break in the quotes of {whose} on {self.day}, probably a change of contract"
        levels = "are on one basis" if self.is_level else "before and after do not compare"
        return f"a splice in the quotes of {whose} on {self.day}: levels {levels}"


def spanning_rows(project: Project, first: date, last: date) -> pl.DataFrame:
    """The rows of adjusted_spreads, with `day` where the change from the week before is a break."""
    rows = project.warehouse.read(ADJUSTED_SPREADS, max(first, date.min + WEEK) - WEEK, last)
    factor = pl.col("splice_factor")
    rows = rows.sort("bank", "week").with_columns(
        day=pl.when(spans("spliced_on"))
        .then("spliced_on")
        .when(spans("break_on"))
        .then("break_on"),
        is_spliced=spans("spliced_on"),
        is_level=spans("spliced_on") & factor.ne_missing(factor.shift()),
    )
    return rows.filter(pl.col("week") >= first)


def breaks_in(project: Project, first: date = date.min, last: date = date.max) -> list[Break]:
    """Those that reach the figures in a week from `first` to `last`."""
    rows = spanning_rows(project, first, last).drop_nulls("day")
    found = rows.group_by("day", "is_spliced").agg(
        pl.col("week").min(), pl.col("bank").sort(), pl.col("is_level").any()
    )
    return [
        Break(day, week, tuple(banks), is_spliced, is_level)
        for day, is_spliced, week, banks, is_level in found.sort("day", "is_spliced").iter_rows()
    ]


def carried_pds(
    project: Project, before: StoredWeek, after: date, broken: set[str]
) -> Floats | None:
    """The PDs of `before`'s banks in the week `after`, had the `broken` quotes and the add-on
    moved as the other tier's did, or else as the rest of their own. None if no quote is left."""
    from sysrisk.models.default_probability import default_probability

    then, now = (project.warehouse.read(ADJUSTED_SPREADS, w, w) for w in (before.week, after))
    quotes = then.join(
        now.select("bank", "seniority", now="quoted_bp"), on=("bank", "seniority"), how="left"
    )
    quotes = quotes.with_columns(move=pl.col("now") / pl.col("quoted_bp"))
    is_broken = pl.col("bank").is_in(broken)
    sound = quotes.filter(~is_broken).drop_nulls("move")
    other_tier = sound.join(quotes.filter(is_broken), on="seniority", how="anti")
    drift = (sound if other_tier.is_empty() else other_tier)["move"].median()
    if drift is None:
        return None
    own = pl.coalesce(pl.when(~is_broken).then("now"), pl.col("quoted_bp") * drift)
    carried = quotes.select("bank", carried=own + pl.col("addon_bp") * drift)
    banks = before.banks.join(carried, on="bank", maintain_order="left")
    return default_probability(
        banks["carried"], banks["recovery"], banks["risk_free_rate"], before.tenor
    )
