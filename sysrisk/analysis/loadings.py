"""Turns rows of factor_loadings into arrays, and tells the estimated from the borrowed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.models.borrowing import Estimated


@dataclass(frozen=True)
class Loadings:
    """Holds a week's loadings by bank: those of its members, and of the references."""

    by_bank: dict[str, Floats]
    estimated: Estimated

    def of(self, banks: Sequence[str]) -> Floats:
        return np.array([self.by_bank[bank] for bank in banks])


def weekly_loadings(rows: pl.DataFrame) -> dict[date, Loadings]:
    """`rows` are in the order of their key."""
    found = {}
    for (week,), own in rows.partition_by("week", as_dict=True).items():
        banks = own.filter(factor=1)
        values = own["loading"].to_numpy().reshape(len(banks), -1)
        is_own = banks["source"] == "quotes"
        estimated = Estimated(tuple(banks["bank"].filter(is_own)), values[is_own.to_numpy()])
        found[week] = Loadings(dict(zip(banks["bank"], values, strict=True)), estimated)
    return found
