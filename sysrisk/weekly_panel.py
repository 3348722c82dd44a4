"""Turns a long frame of weekly figures into the matrix that models take."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.weeks import WEEK, weeks_between

FOLLOWS = (pl.col("bank") == pl.col("bank").shift()) & (pl.col("week").diff() == WEEK)
"""In rows sorted by bank and week, it marks those whose row above is the bank's week before."""


@dataclass(frozen=True)
class WeeklyPanel:
    """Holds a weeks-by-banks matrix, NaN where a bank has no figure."""

    first: date
    banks: list[str]
    values: Floats

    @classmethod
    def of(
        cls, rows: pl.DataFrame, value: str, banks: Sequence[str], first: date, last: date
    ) -> "WeeklyPanel":
        values = np.full((len(weeks_between(first, last)), len(banks)), np.nan)
        rows = rows.filter(pl.col("week").is_between(first, last), pl.col("bank").is_in(banks))
        week = ((rows["week"] - first).dt.total_days() // 7).to_numpy()
        values[week, rows["bank"].cast(pl.Enum(banks)).to_physical().to_numpy()] = rows[value]
        return cls(first, list(banks), values)

    def window(self, week: date, weeks: int, banks: Sequence[str]) -> Floats:
        """Returns the last `weeks` rows up to and including `week`."""
        columns = {bank: position for position, bank in enumerate(self.banks)}
        return self.last(week, weeks)[:, [columns[bank] for bank in banks]]

    def last(self, week: date, weeks: int) -> Floats:
        """Returns a view of those rows, for all the banks."""
        end = (week - self.first) // WEEK + 1
        return self.values[max(0, end - weeks) : end]


def last_of_week(rows: pl.DataFrame, by: str, first: date, last: date) -> WeeklyPanel:
    """`rows` has week, date, value and `by`."""
    closes = rows.sort("date").group_by("week", bank=by).agg(pl.col("value").last())
    return WeeklyPanel.of(closes, "value", closes["bank"].unique().sort().to_list(), first, last)
