"""Statements that change rows. The caller supplies the transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import polars as pl
from duckdb import DuckDBPyConnection

from sysrisk.tables.declaration import LOCATION, Table
from sysrisk.warehouse.statements import execute_on, fetch, literal
from sysrisk.weeks import stretches


@dataclass(frozen=True)
class Scope:
    """The rows that one writer owns in a shared table: `column = value`, or all the others."""

    column: str
    value: str
    others: bool = False

    def matches(self) -> pl.Expr:
        return (pl.col(self.column) == self.value) != self.others


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def replace_weeks(
    connection: DuckDBPyConnection,
    table: Table,
    weeks: Sequence[date],
    rows: pl.DataFrame,
    run_id: str,
    scope: Scope | None = None,
) -> None:
    owned = _of_weeks(weeks)
    if scope:
        owned += f' AND "{scope.column}" {"<>" if scope.others else "="} {literal(scope.value)}'
    if table.keeps_history and len(old := fetch(connection, f"FROM {table.name} WHERE {owned}")):
        content = [name for name in table.schema if name not in LOCATION]
        superseded = old.join(rows, on=content, how="anti", nulls_equal=True)
        stamp = {"replaced_at": pl.lit(now()), "replaced_by": pl.lit(run_id)}
        insert(connection, table.history, superseded.with_columns(**stamp))
    connection.execute(f"DELETE FROM {table.name} WHERE {owned}")
    insert(connection, table, rows)


def _of_weeks(weeks: Sequence[date]) -> str:
    """The range lets DuckDB skip the row groups of other weeks."""
    between = f"week BETWEEN {literal(min(weeks))} AND {literal(max(weeks))}"
    if len(stretches(weeks)) == 1:
        return between
    return f"{between} AND week IN {literal(list(weeks))}"


def insert(connection: DuckDBPyConnection, table: Table, rows: pl.DataFrame) -> None:
    if not rows.is_empty():
        execute_on(connection, f"INSERT INTO {table.name} BY NAME FROM given", rows)


def relocate(connection: DuckDBPyConnection, table: Table, moved: pl.DataFrame) -> None:
    """Points rows, found by their key, at the place they now have in the files."""
    same_row = " AND ".join(f'stored."{name}" = given."{name}"' for name in table.key)
    execute_on(
        connection,
        f"UPDATE {table.name} AS stored "
        "SET source_file = given.source_file, source_row = given.source_row "
        f"FROM given WHERE {same_row}",
        moved,
    )
