"""Measures that few of a great many rows have."""

import polars as pl


def with_sparse(rows: pl.DataFrame, measures: pl.DataFrame) -> pl.DataFrame:
    """`rows` with the columns of `measures`, each of which names its row by `position`.

    Unlike a join it copies no column of `rows`, and a column's empty stretches take no memory.
    """
    return rows.with_columns(
        _spread_out(measure, measures["position"], len(rows))
        for measure in measures.drop("position")
    )


def _spread_out(values: pl.Series, positions: pl.Series, length: int) -> pl.Series:
    column, is_known = values.clear(length), values.is_not_null()
    if not is_known.any():
        return column
    return column.scatter(positions.filter(is_known), values.filter(is_known))
