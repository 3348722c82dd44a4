"""Writes files for spreadsheets, in which text never becomes a formula or a link."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from sysrisk.errors import InputError

_SHEET_ROWS = 2**20
_SHEET_NAME = 31
_FORMULA = r"^[\t\r]|^\s*[=+\-@]"
_PLAIN_NUMBER = r"^[+-]?\d+\.?\d*([eE][+-]?\d+)?$"


def for_csv(rows: pl.DataFrame) -> pl.DataFrame:
    """CSV has no types, so text that a spreadsheet would run gets an apostrophe in front."""
    nested = [name for name, kind in rows.schema.items() if kind.is_nested()]
    rows = rows.with_columns(
        pl.Series(name, [None if v is None else str(v) for v in rows[name].to_list()], pl.String)
        for name in nested
    )
    rows = rows.with_columns(
        _defused(pl.col(pl.String, pl.Categorical).cast(pl.String)).name.keep()
    )
    headings = pl.DataFrame({"name": rows.columns}).select(_defused(pl.col("name"))).to_series()
    return rows.rename(dict(zip(rows.columns, headings, strict=True)))


def _defused(text: pl.Expr) -> pl.Expr:
    is_harmless = ~text.str.contains(_FORMULA) | text.str.contains(_PLAIN_NUMBER)
    return pl.when(is_harmless).then(text).otherwise(text.str.replace("^", "'"))


def write_workbook(
    path: Path, sheets: Mapping[str, pl.DataFrame], units: Mapping[str, Mapping[str, str]]
) -> None:
    """`units` are by sheet and column. They set the format, and show in a note on the heading."""
    for name, rows in sheets.items():
        if len(rows) >= _SHEET_ROWS:
            raise InputError(
                f"{name} has {len(rows):,} rows, more than a sheet holds. Choose fewer weeks, or "
                "CSV or Parquet."
            )
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"nan_inf_to_errors": True}) as book:
        for name, rows in sheets.items():
            _write_sheet(book, name, rows, units.get(name, {}))


def sheet_name(text: str, taken: Iterable[str]) -> str:
    """Returns a name that Excel allows, and that none of `taken` has in any case."""
    name = stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", text)[: _SHEET_NAME - 4]
    used, number = {"history", *map(str.lower, taken)}, 1
    while name.lower() in used:
        name = f"{stem} {(number := number + 1)}"
    return name


def _write_sheet(book: Any, name: str, rows: pl.DataFrame, units: Mapping[str, str]) -> None:
    sheet = book.add_worksheet(name[:_SHEET_NAME])
    bold = book.add_format({"bold": True, "bottom": 1})
    for place, column in enumerate(rows.iter_columns()):
        unit = units.get(column.name, "")
        sheet.write_string(0, place, column.name, bold)
        if unit:
            sheet.write_comment(0, place, f"Unit: {unit}")
        width, form = _look(column, unit)
        style = book.add_format({"num_format": form})
        sheet.set_column(place, place, max(width, len(column.name) + 4))
        for row, value in enumerate(column, start=1):
            if not isinstance(value, str):
                if value is not None:
                    sheet.write(row, place, value, style)
            elif value.startswith("<r>"):  # XlsxWriter would take it for its own markup
                sheet.write_rich_string(row, place, value[0], value[1], value[2:], style)
            else:
                sheet.write_string(row, place, value, style)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), rows.width - 1)


def _look(column: pl.Series, unit: str) -> tuple[int, str]:
    if column.dtype == pl.String:
        return min(max(column.str.len_chars().drop_nulls(), default=0) + 2, 100), "@"
    if column.dtype == pl.Date:
        return 12, "yyyy-mm-dd"
    if column.dtype == pl.Datetime:
        return 20, "yyyy-mm-dd hh:mm:ss"
    return 12, "0.000%" if unit == "fraction" else "General"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A failed write leaves the earlier file as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
