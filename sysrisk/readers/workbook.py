"""Excel workbooks: one grid per visible sheet."""

import datetime as dt
import zipfile
import zlib
from collections.abc import Container, Iterable
from xml.etree.ElementTree import ParseError

import polars as pl

from sysrisk.readers import sheet_xml
from sysrisk.readers.grid import CELLS, Grid, filled
from sysrisk.readers.sheet_xml import Place
from sysrisk.readers.source import Source

_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, KeyError, RuntimeError, EOFError)


def read_workbook(source: Source, zipped: bool) -> list[Grid]:
    import python_calamine as calamine

    try:
        percents = _inspect(source) if zipped else {}
        with source.path.open("rb") as file, calamine.load_workbook(file) as book:
            names = [
                sheet.name
                for sheet in book.sheets_metadata
                if sheet.typ == calamine.SheetTypeEnum.WorkSheet
                and (
                    sheet.visible == calamine.SheetVisibleEnum.Visible
                    or sheet.name == source.options.sheet
                )
            ]
            return [
                _grid(
                    name,
                    book.get_sheet_by_name(name).to_python(skip_empty_area=False),
                    percents.get(name, ()),
                )
                for name in names
            ]
    except (calamine.CalamineError, *_DAMAGE):
        raise source.error(
            "this is no workbook, or is damaged, or has a password. Save it as a plain xlsx file."
        ) from None


def _inspect(source: Source) -> dict[str, set[Place]]:
    with zipfile.ZipFile(source.path) as archive:
        sheet_xml.check_size(archive, source)
        sheet_xml.refuse_uncalculated(archive, source)
        return sheet_xml.percent_cells(archive)


def _grid(name: str, rows: Iterable[Iterable[object]], percents: Container[Place]) -> Grid:
    cells = [
        (row, column, *_text_and_number(value, (row, column) in percents))
        for row, values in enumerate(rows, 1)
        for column, value in enumerate(values)
        if value != ""
    ]
    return Grid(filled(pl.LazyFrame(cells, CELLS, orient="row")), sheet=name)


def _text_and_number(value: object, in_percent: bool) -> tuple[str, float | None]:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if in_percent:
            shown = f"{100 * value:.15g}"
            return f"{shown}%", float(shown)
        return repr(value).removesuffix(".0"), float(value)
    if isinstance(value, dt.datetime) and value.time() != dt.time():
        return f"{value:%Y-%m-%d %H:%M:%S}", None
    if isinstance(value, dt.date):
        return value.isoformat()[:10], None
    return str(value), None
