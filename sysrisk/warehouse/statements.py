"""Values and frames into SQL, and rows out.

Given a parameter or an Arrow table, DuckDB imports pandas, which takes longer than most commands.
"""

import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import polars as pl
from duckdb import DuckDBPyConnection

_PARAMETER = re.compile(r"""--[^\n]*|'[^']*'|"[^"]*"|\$(\w+)""")


def fetch(
    connection: DuckDBPyConnection, query: str, parameters: Mapping[str, Any] | None = None
) -> pl.DataFrame:
    """Each `$name` in the query stands for that parameter."""

    def filled(found: re.Match[str]) -> str:
        return literal(parameters[found[1]]) if parameters and found[1] else found[0]

    query = _PARAMETER.sub(filled, query)
    if "pyarrow" not in sys.modules:  # it is a little quicker, but not worth its import
        # polars wraps DuckDB's errors in its own. The other way raises them as they are.
        with suppress(pl.exceptions.ComputeError):
            return pl.DataFrame(connection.sql(query)).rechunk()
    return pl.DataFrame(connection.execute(query).to_arrow_table())


def literal(value: object) -> str:
    """SQL for exactly this value. Text stays text, whatever it holds."""
    match value:
        case None:
            return "NULL"
        case str():
            return "('" + value.replace("'", "''").replace("\0", "' || chr(0) || '") + "')"
        case bool():
            return str(value)
        case int():
            return f"({value:d})"
        case float():
            return f"'{float(value)!r}'::DOUBLE"
        case datetime():
            return f"TIMESTAMP{'TZ' if value.tzinfo else ''} '{value.isoformat()}'"
        case date():
            return f"DATE '{value.isoformat()}'"
        case list():  # for IN
            return f"({', '.join(map(literal, value or [None]))})"
    raise TypeError(f"{value!r} cannot stand in SQL")


def execute_on(connection: DuckDBPyConnection, statement: str, rows: pl.DataFrame) -> None:
    """The statement may read the rows once, as `given`."""
    connection.register("given", rows.__arrow_c_stream__())
    connection.execute(statement)


def lend(connection: DuckDBPyConnection, frames: Mapping[str, pl.DataFrame]) -> None:
    """Makes them tables that this connection alone sees, and that end with it."""
    for name, rows in frames.items():
        execute_on(connection, f'CREATE OR REPLACE TEMP TABLE "{name}" AS FROM given', rows)
