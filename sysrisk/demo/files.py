"""Writes the demo's tables as a user would have them."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl

from sysrisk.arrays import Floats


def write_table(folder: Path, name: str, table: pl.DataFrame) -> None:
    path = folder / "data" / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    table.write_csv(path)


def write_panel(
    folder: Path, name: str, days: Sequence[date], series: Sequence[str], values: Floats
) -> None:
    """A Date column, then one per series. NaN becomes a blank cell."""
    columns = pl.from_numpy(values.round(4), schema=list(series), orient="row").fill_nan(None)
    write_table(folder, name, columns.insert_column(0, pl.Series("Date", days)))
