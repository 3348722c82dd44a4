"""Date cells to dates. The order of day and month is decided from the whole file."""

import polars as pl

from sysrisk.readers import date_forms
from sysrisk.readers.source import quoted
from sysrisk.readers.table import Table
from sysrisk.readers.timestamps import on_local_days

_TEXT, _VALUE = pl.col("text"), pl.col("value")
_FEWEST_FOR_A_PATTERN = 4
_ORDERED = _TEXT.str.contains(date_forms.ORDERS["day-first"])


def parse_dates(cells: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Add `value`: the date in each cell, or null where there is none."""
    iso = _TEXT.str.extract(r"^([0-9]{4}-\d\d-\d\d)(?: 00:00:00)?$")
    dates = cells.select(iso.str.to_date("%Y-%m-%d", strict=False)).to_series()
    cells = cells.with_columns(value=date_forms.plausible(dates))
    if not cells["value"].has_nulls():
        return cells
    rest = cells.filter(_VALUE.is_null()).unique("text", keep="first", maintain_order=True)
    dates = _read_any_form(rest.with_columns(date_forms.bare()), table)
    found = _TEXT.replace_strict(rest["text"], dates, default=None, return_dtype=pl.Date)
    cells = cells.with_columns(value=pl.coalesce(_VALUE, found))
    if table.delimiter is None:
        _refuse_half_converted(cells.drop_nulls("value"), table)
    return on_local_days(cells, table)


def _refuse_half_converted(cells: pl.DataFrame, table: Table) -> None:
    """Excel in the wrong locale swaps day and month where it can, and leaves the rest as text."""
    as_text, converted = cells.filter(_ORDERED), cells.filter(~_ORDERED)
    if (
        min(as_text.height, converted.height) >= _FEWEST_FOR_A_PATTERN
        and (as_text["value"].dt.day() > 12).all()
        and (converted["value"].dt.day() <= 12).all()
    ):
        raise table.cell_error(
            as_text,
            "is text, like every date after the 12th, so the spreadsheet has probably swapped "
            "day and month in the others. Use the file from which the workbook was made.",
        )


def refuse_undated(cells: pl.DataFrame, table: Table) -> None:
    if (bad := cells.filter(_VALUE.is_null())).height:
        order = table.source.options.date_order
        kind = "date" if order == "auto" else f"date under date_order = {order!r}"
        raise table.cell_error(bad, f"is not a {kind}. Write it as YYYY-MM-DD.")


def _read_any_form(texts: pl.DataFrame, table: Table) -> pl.Series:
    dates = date_forms.read_serial(texts)
    if (ordered := texts.filter(_ORDERED)).height:
        order = date_forms.ORDERS[_date_order(ordered, table)]
        dates = dates.fill_null(date_forms.read_form(texts, order))
    for pattern in (*date_forms.DAYS, *date_forms.PERIODS):
        if not dates.has_nulls():
            break
        dates = dates.fill_null(date_forms.read_form(texts, pattern))
    return dates


def _date_order(texts: pl.DataFrame, table: Table) -> str:
    if (chosen := table.source.options.date_order) != "auto":
        return chosen
    both = _under_each_order(texts)
    day, month = pl.col("day-first"), pl.col("month-first")
    proof = _witnesses(both)
    doubtful = both.filter(day != month)
    if not proof and doubtful.height:
        everywhere = table.cells.with_columns(date_forms.bare()).filter(_ORDERED)
        proof = _witnesses(_under_each_order(everywhere))
    if len(proof) == 2:
        rare, usual = sorted(proof.values(), key=len)
        raise table.cell_error(
            rare,
            f"has day and month in another order than {quoted(usual['text'][0])} in row "
            f"{usual['line'][0]}. Write all dates as YYYY-MM-DD.",
        )
    if not proof and doubtful.height:
        if not texts["text"].str.contains(".", literal=True).all():
            advice = table.source.advice("date_order", *_likeliest_first(both))
            raise table.cell_error(
                doubtful, f"is an ambiguous date: day or month may come first. {advice}"
            )
        remedy = table.source.setting('date_order = "month-first"')
        table.source.note(f"dates with points were read day first. If wrong, set {remedy}.")
    order = next(iter(proof), "day-first")
    _refuse_possible_year_first(both, order, table)
    return order


def _likeliest_first(both: pl.DataFrame) -> list[str]:
    """Consecutive days are likelier than the same day of consecutive months."""
    spans = both.select(
        pl.col("day-first", "month-first").max() - pl.col("day-first", "month-first").min()
    )
    return sorted(spans.columns, key=spans.row(0, named=True).__getitem__)


def _under_each_order(texts: pl.DataFrame) -> pl.DataFrame:
    return texts.with_columns(
        date_forms.read_form(texts, date_forms.ORDERS[order]).alias(order)
        for order in ("day-first", "month-first")
    )


def _witnesses(both: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """For each order, the cells that are dates under it alone."""
    pairs = (("day-first", "month-first"), ("month-first", "day-first"))
    found = {
        order: both.filter(pl.col(order).is_not_null(), pl.col(other).is_null())
        for order, other in pairs
    }
    return {order: cells for order, cells in found.items() if cells.height}


def _refuse_possible_year_first(both: pl.DataFrame, order: str, table: Table) -> None:
    """22/08/29 and 22/08/30 are more likely two days in 2022 than one day in 2029 and 2030."""
    if both["text"].str.contains(r"\d{4}").any():
        return
    other = date_forms.read_form(both, date_forms.ORDERS["year-first"])
    if other.has_nulls() or both[order].has_nulls():
        return
    if other.dt.year().n_unique() < both[order].dt.year().n_unique():
        advice = table.source.advice("date_order", "year-first", order)
        raise table.cell_error(
            both, f"is an ambiguous date: the year may come first or last. {advice}"
        )
