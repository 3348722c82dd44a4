"""Dated numbers in any of their layouts: wide, long, or one series to a file."""

from collections.abc import Sequence

import polars as pl

from sysrisk.errors import InputError
from sysrisk.readers import money, vocabulary
from sysrisk.readers.date_forms import looks_like_date
from sysrisk.readers.dated import DatedTable, open_dated
from sysrisk.readers.numbers import LOOKS_NUMERIC, in_unit, parse_numbers, signed_as_headed
from sysrisk.readers.records import ORIGIN, tidy_text
from sysrisk.readers.source import Source, quoted
from sysrisk.readers.table import Table
from sysrisk.readers.units import currency_of, magnitude, split_unit
from sysrisk.readers.vocabulary import key

SCHEMA = pl.Schema(
    {"date": pl.Date(), "series": pl.String(), "value": pl.Float64()}
    | ORIGIN
    | {"currency": pl.String()}
)
_COLUMN = pl.col("column")


def read_panel(source: Source, percent: bool) -> pl.DataFrame:
    return panel_of(open_dated(source), percent)


def panel_of(dated: DatedTable, percent: bool) -> pl.DataFrame:
    table, source = dated.table, dated.table.source
    bank = bank_column(table)
    names = (source.topic, f"total {source.topic}", source.topic.removesuffix("s"))
    columns = value_columns(table, bank, (*names, *vocabulary.VALUE), taken=[])
    currency = table.find(vocabulary.CURRENCY)
    table.note_unused([bank, currency, *columns])
    value = in_unit("percent" if percent else "fraction")
    cells = signed_as_headed(observations(dated, bank, columns), table)
    return cells.select(
        "date",
        "series",
        value=value * source.options.scale,
        source_file=pl.repeat(source.label, pl.len()),
        source_row=pl.col("line").cast(pl.Int64),
        currency=_currencies(table, currency),
    )


def _currencies(table: Table, column: int | None) -> pl.Expr:
    headed = {at: currency_of(header) for at, header in table.headers.items()}
    stated = _COLUMN.replace_strict(headed, default=None, return_dtype=pl.String)
    if column is None:
        return stated
    cells = table.column(column)
    codes = cells["text"].replace_strict(
        {text: money.currency_code(text) for text in cells["text"].unique()}, return_dtype=pl.String
    )
    return stated.fill_null(pl.col("row").replace_strict(cells["row"], codes, default=None))


def bank_column(table: Table) -> int | None:
    column = table.named("bank_column")
    return table.find(vocabulary.BANK) if column is None else column


def value_columns(
    table: Table, bank: int | None, names: Sequence[str], taken: Sequence[int | None]
) -> dict[int, str | None]:
    """The columns of values, each with its series: None where the rows name that."""
    source = table.source
    own_name = None if bank is not None else source.options.bank or source.path.stem
    if (chosen := table.named("value_column")) is not None:
        return {chosen: own_name}
    free = [column for column in table.headers if column != bank and column not in taken]
    numeric = _numeric_columns(table, free)
    bare = {column: split_unit(table.headers[column])[0] for column in numeric}
    headers = {key(text) for text in bare.values()}
    known = next((name for name in map(key, names) if name in headers), None)
    single = bank is not None or source.options.bank is not None
    companions = {*map(key, names), *vocabulary.BESIDE_VALUE}
    if known and (single or headers <= companions):
        is_own_name = not single and known == key(source.path.stem)
        matches = [column for column in numeric if key(bare[column]) == known]
        return {column: bare[column] if is_own_name else own_name for column in matches}
    if single and len(numeric) == 1:
        return {numeric[0]: own_name}
    if single or not numeric or headers <= companions:
        raise table.header_error(
            "it is not clear which column holds the values",
            f"Set {source.setting('value_column')}.",
        )
    _refuse_unlike_columns(table, numeric)
    return {column: text for column, text in bare.items() if key(text) not in vocabulary.TOTALS}


def _refuse_unlike_columns(table: Table, numeric: Sequence[int]) -> None:
    """The columns of a wide table share one column of dates and one unit."""
    if len({magnitude(table.headers[column]) for column in numeric} - {None}) > 1:
        raise table.header_error("the columns are in different units", "Convert them to one.")
    for column in set(range(min(numeric), max(numeric))) - set(numeric):
        cells = table.column(column).head(1)
        if cells.height and looks_like_date(cells["text"][0]):
            raise table.cell_error(
                cells, "starts a second column of dates. Give each series a file of its own."
            )


def _numeric_columns(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of `columns` that are not plain words, such as comments."""
    first = table.cells.unique("column", keep="first").filter(~LOOKS_NUMERIC)["column"]
    doubtful = table.cells.filter(_COLUMN.is_in(first.implode()))
    doubtful = doubtful.filter(~pl.col("text").str.contains(vocabulary.MISSING))
    starts_with_digit = pl.col("text").str.contains(r"^\d+([.,]\d+)?\s*[^\s\d.,/:-]")
    words = set(doubtful["column"].unique()) - set(
        doubtful.filter(LOOKS_NUMERIC | starts_with_digit)["column"].unique()
    )
    return [column for column in columns if column not in words]


def observations(
    dated: DatedTable, bank: int | None, columns: dict[int, str | None]
) -> pl.DataFrame:
    """The parsed cells of `columns`, each with its `date` and `series`."""
    table = dated.table
    cells = parse_numbers(table.cells.filter(_COLUMN.is_in(list(columns))), table)
    cells = cells.join(dated.dates, on="row", maintain_order="left")
    if bank is None:
        return cells.with_columns(series=_COLUMN.replace_strict(columns, return_dtype=pl.String))
    names = table.column(bank).select("row", series=tidy_text())
    cells = cells.join(names, on="row", how="left", maintain_order="left")
    if (nameless := cells.filter(pl.col("series").is_null())).height:
        header = quoted(table.headers[bank])
        raise table.cell_error(nameless, f"has no {header} in its row. Fill that in.")
    return cells


def merge_duplicates(panel: pl.DataFrame) -> pl.DataFrame:
    """Sort, keep the first of equal duplicates, and refuse conflicting ones."""
    panel = panel.sort("date", "series", maintain_order=True)
    date, series, value = pl.col("date"), pl.col("series"), pl.col("value")
    repeat = ((date == date.shift()) & (series == series.shift())).fill_null(False)
    differs = (value - value.shift()).abs() > 1e-12 * value.abs()
    if (conflicts := panel.select(pl.arg_where(repeat & differs)).to_series()).len():
        first, second = panel.slice(conflicts[0] - 1, 2).iter_rows(named=True)
        raise InputError(
            f"{second['source_file']}, row {second['source_row']}: {quoted(second['series'])} on "
            f"{second['date']} is {second['value']:.15g}, but its duplicate in "
            f"{first['source_file']}, row {first['source_row']} is {first['value']:.15g}. "
            "Remove the wrong one."
        )
    return panel.filter(~repeat)
