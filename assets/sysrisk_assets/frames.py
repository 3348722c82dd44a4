"""Between long frames and the arrays that models take."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sysrisk.pipeline.step import Rows
from sysrisk.tables.declaration import Table
from sysrisk.weekly_panel import WeeklyPanel as WeeklyPanel


def by_week(rows: pl.DataFrame) -> Iterator[tuple[date, pl.DataFrame]]:
    for (week,), of_week in rows.group_by("week", maintain_order=True):
        yield week, of_week


Columns = dict[str, NDArray[Any]]


def weekly_columns(rows: pl.DataFrame, *names: str) -> Iterator[tuple[date, Columns]]:
    """`by_week` with those columns as arrays, which is far quicker where there are few rows."""
    columns = {name: rows[name].to_numpy() for name in names}
    places = rows.select("week").with_row_index().group_by("week", maintain_order=True).agg("index")
    for week, own in zip(places["week"], places["index"], strict=True):
        yield week, rows_at(columns, own.to_numpy())


def rows_at(columns: Columns, places: NDArray[Any]) -> Columns:
    return {name: values[places] for name, values in columns.items()}


def square(values: NDArray[Any]) -> NDArray[Any]:
    """A flattened banks-by-banks matrix, as it was."""
    return values.reshape(math.isqrt(len(values)), -1)


def pairs(banks: Sequence[str]) -> dict[str, list[str]]:
    """The `bank` and `other` columns for a flattened banks-by-banks matrix."""
    return {"bank": [bank for bank in banks for _ in banks], "other": list(banks) * len(banks)}


def stack(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """One frame of many, or an empty one of none."""
    listed = list(frames)
    return pl.concat(listed, how="vertical_relaxed") if listed else pl.DataFrame()


Block = Mapping[str, Any]
Blocks = Mapping[Table, Block]
_COLUMN = (np.ndarray, list, tuple)


def assemble(found: Sequence[Blocks], tables: Sequence[Table]) -> Rows:
    """A frame for each table, from its blocks."""
    return {table: frame_of([own[table] for own in found if table in own]) for table in tables}


def frame_of(blocks: Sequence[Block]) -> pl.DataFrame:
    """Far quicker than a frame for each block. NaN becomes empty.

    A block has columns of one length, and single values that hold for all its rows.
    """
    if not blocks:
        return pl.DataFrame()
    sizes = [next((len(v) for v in own.values() if isinstance(v, _COLUMN)), 1) for own in blocks]
    block_of_row = np.arange(len(blocks)).repeat(sizes)
    columns = {}
    for name, first in blocks[0].items():
        values = [own[name] for own in blocks]
        if isinstance(first, np.ndarray):
            columns[name] = pl.Series(np.concatenate(values))
        elif isinstance(first, _COLUMN):
            columns[name] = pl.Series([value for own in values for value in own])
        else:
            columns[name] = pl.Series(values).gather(block_of_row)
    return pl.DataFrame(columns).fill_nan(None)


def in_each(weeks: Sequence[date], rows: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame({"week": weeks}).join(rows, how="cross")
