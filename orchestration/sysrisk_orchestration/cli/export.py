"""`sysrisk export`."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from sysrisk.analysis.export import HEADLINE_TABLES, export_tables
from sysrisk.analysis.lineage import find_table
from sysrisk.errors import InputError
from sysrisk.pipeline.plan import Plan
from sysrisk.publishing.tables import moment_from, table_as_of
from sysrisk.registry import installed
from sysrisk.tables.published import PUBLISHED_TABLES
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.cli.common import (
    AsOfOption,
    FromOption,
    ProjectOption,
    ToOption,
    console,
    open_project,
    parse_week,
    print_caveats,
    print_table,
)


class FileFormat(StrEnum):
    XLSX = "xlsx"
    CSV = "csv"
    PARQUET = "parquet"


def export(
    tables: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TABLE]...", help="Tables, or `all`. Default: the main results."),
    ] = None,
    kind: Annotated[FileFormat, typer.Option("--format", help="What to write.")] = FileFormat.XLSX,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A file for xlsx, else a folder. Default: in the project's exports folder.",
        ),
    ] = None,
    first: FromOption = None,
    last: ToOption = None,
    as_of: AsOfOption = None,
    project: ProjectOption = None,
) -> None:
    """Write tables as Excel, CSV or Parquet, with their units."""
    opened = open_project(project)
    span = (
        parse_week(first, opened) if first else date.min,
        parse_week(last, opened) if last else date.max,
    )
    if span[0] > span[1]:
        raise InputError(f"--from {first} is after --to {last}.")
    moment = None if as_of is None else moment_from(as_of)
    if moment:
        is_all = not tables or tables == ["all"]
        chosen = PUBLISHED_TABLES if is_all else tuple(map(table_as_of, tables or ()))
    else:
        names = installed().tables if tables == ["all"] else tables or HEADLINE_TABLES
        chosen = tuple(map(find_table, names))
    out = out or opened.folder / "exports" / ("sysrisk.xlsx" if kind is FileFormat.XLSX else kind)
    done = export_tables(Plan(opened, STEPS), [*dict.fromkeys(chosen)], kind, out, *span, moment)
    print_table(("Table", "Rows"), ((name, f"{rows:,}") for name, rows in done.rows.items()))
    console.print(f"\nWrote {out}")
    print_caveats(done.caveats)
