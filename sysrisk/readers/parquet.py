"""Parquet files as a grid whose header is row 0, so that the first record is row 1."""

import polars as pl

from sysrisk.readers.grid import Grid, filled
from sysrisk.readers.memory import BYTES_PER_CELL, require_memory
from sysrisk.readers.source import MEGABYTE, Source


def read_parquet(source: Source) -> Grid:
    import pyarrow
    import pyarrow.parquet

    try:
        layout = pyarrow.parquet.read_metadata(source.path)
        groups = (layout.row_group(index) for index in range(layout.num_row_groups))
        unpacked = sum(group.total_byte_size for group in groups) / MEGABYTE
        source.enforce("max_rows", layout.num_rows, "rows")
        source.enforce("max_cells", layout.num_rows * layout.num_columns, "cells")
        source.enforce("max_unpacked_mb", round(unpacked, 3), "MB unpacked")
        require_memory(source, layout.num_rows * layout.num_columns, "cells", 2 * BYTES_PER_CELL)
        frame = pl.read_parquet(source.path, glob=False)
        columns = [_cells(column, index) for index, column in enumerate(frame)]
    except (pyarrow.ArrowException, pl.exceptions.PolarsError, OSError):
        raise source.error(
            "this Parquet file is damaged, or has columns that are not text, numbers or dates. "
            "Write it again."
        ) from None
    if not columns:
        raise source.error("the file has no columns. Write it again, or remove it.")
    return Grid(filled(pl.concat(columns).lazy().sort("row", "column")))


def _cells(values: pl.Series, index: int) -> pl.DataFrame:
    # pandas stores an unnamed index under a name of its own.
    header = "" if values.name.startswith("__index_level_") else values.name
    if isinstance(values.dtype, pl.Datetime):
        offset = "%:z" if values.dtype.time_zone else ""
        is_timed = (values != values.dt.truncate("1d")).any()
        values = values.dt.to_string(f"%F %T{offset}") if is_timed else values.dt.date()
    text = values.cast(pl.String)
    if values.dtype.is_float():
        text = text.str.strip_suffix(".0")
    frame = pl.DataFrame({"text": pl.concat([pl.Series([header]), text])}).with_row_index("row")
    # Going through the text keeps a 32-bit 0.1 from becoming 0.10000000149.
    is_number = (pl.col("row") > 0) & values.dtype.is_numeric()
    number = pl.when(is_number).then(pl.col("text").cast(pl.Float64, strict=False))
    return frame.with_columns(column=index, number=number)
