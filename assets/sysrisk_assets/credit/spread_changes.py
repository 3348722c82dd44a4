"""The correlation of daily changes in spreads: Radev (2023), Section 2.3."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import ALL_HISTORY
from sysrisk.settings import Settings
from sysrisk.settings.credit import Cimdo
from sysrisk.weeks import WEEK
from sysrisk_assets.credit.members import accepted_quotes

_SERIES = pl.concat_str("seniority", "bank", separator=" ")


def weeks_of_quotes(settings: Settings) -> int:
    """Before the week itself."""
    cimdo = settings.cimdo
    return {"rolling": cimdo.window_days // 5, "static": ALL_HISTORY, "weekly": 0}[
        cimdo.correlation
    ]


@dataclass(frozen=True)
class SpreadChanges:
    """Weekdays from `first` by series. A day without a quote leaves NaN on each side."""

    settings: Cimdo
    first: date
    columns: dict[str, int]
    values: Floats

    @classmethod
    def of(cls, batch: Batch) -> "SpreadChanges":
        quotes = accepted_quotes(batch).filter(pl.col("date").dt.weekday() <= 5)
        names = quotes.select(_SERIES).to_series()
        columns = {name: place for place, name in enumerate(names.unique())}
        first = min([batch.weeks[0], *quotes["week"].head(1)])
        spreads = np.full(
            (np.busday_count(first, batch.weeks[-1] + WEEK), len(columns) + 1), np.nan
        )
        day = np.busday_count(first, quotes["date"].to_numpy())
        place = names.cast(pl.Enum(list(columns))).to_physical().to_numpy()
        spreads[day, place] = quotes["spread_bp"]
        return cls(batch.settings.cimdo, first, columns, np.diff(spreads, axis=0))

    def correlation(self, week: date, banks: pl.DataFrame) -> Floats:
        """Up to the week's Friday, in each bank's tier. NaN for a pair with too few changes."""
        from sysrisk.models.dependence import pairwise_correlation

        days, kind = self.settings.window_days, self.settings.correlation
        end = int(np.busday_count(self.first, week + timedelta(days=4)))
        start = {"rolling": max(0, end - days), "static": 0, "weekly": end}[kind]
        series = zip(banks["seniority"], banks["bank"], strict=True)
        places = [self.columns.get(f"{tier} {bank}", -1) for tier, bank in series]
        window = self.values[start:end, places]
        found = pairwise_correlation(window[np.isfinite(window).any(axis=1)])
        return np.where(found.overlap >= days / 2, found.matrix, np.nan)
