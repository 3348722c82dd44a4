"""Reads dated numbers in any of their layouts: wide, long, or one series to a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from sysrisk.errors import InputError
from sysrisk.readers import money, summary
from sysrisk.readers.columns import Columns, choose_columns
from sysrisk.readers.dated import DatedTable
from sysrisk.readers.input_file import InputFile, listing, quoted
from sysrisk.readers.numbers import in_unit, with_unit
from sysrisk.readers.observations import observations, unit_columns
from sysrisk.readers.rates import RATES, with_rate_unit, yield_tenors
from sysrisk.readers.records import ORIGIN
from sysrisk.readers.selection import refuse_mixed_items
from sysrisk.readers.summary import Sheet, Summary
from sysrisk.readers.vocabulary import MINUS_AS_MARK, key

SCHEMA = pl.Schema(
    {"date": pl.Date(), "series": pl.String(), "value": pl.Float64()}
    | ORIGIN
    | {"currency": pl.String()}
)
_LEVELS = ("equity_prices", "market_caps", "index")
_FEWEST_TURNS, _SHARE_OF_TURNS = 4, 0.2
_VALUE, _SCALE = pl.col("value"), pl.col("scale")


@dataclass(frozen=True)
class Panel:
    rows: pl.DataFrame
    summary: Summary
    scales: list[str]
    """The file states these scales, such as millions, and its values still have them."""


def read_panel(tables: Sequence[DatedTable], percent: bool) -> Panel:
    sheets, scales = zip(*(_read_sheet(dated, percent) for dated in tables), strict=True)
    rows = pl.concat(sheet.rows for sheet in sheets)
    return Panel(rows, summary.of_values(rows, sheets), list(filter(None, scales)))


def _read_sheet(dated: DatedTable, percent: bool) -> tuple[Sheet, str | None]:
    table, source = dated.table, dated.table.source
    units = list(unit_columns(table).values())
    columns = choose_columns(dated, units)
    if source.topic == "yield_curve":
        columns = yield_tenors(columns, dated)
    note_unused(dated, columns, units)
    cells = observations(dated, columns, ("unit", "currency", "scale"))
    refuse_mixed_items(cells, table, ["date", "series"])
    cells = with_unit(cells, source.options.unit)
    if source.topic in RATES:
        cells = with_rate_unit(cells, dated)
    if all(key(table.headers[column]) in MINUS_AS_MARK for column in columns.values):
        cells = cells.with_columns(_VALUE.abs())
    if source.topic in _LEVELS:
        _refuse_returns(cells, source)
    factor, scale = _one_scale(cells, dated)
    rows = cells.select(
        "date",
        "series",
        value=in_unit(_kept_unit(source, percent)) * factor * source.options.scale,
        source_file=pl.repeat(source.label, pl.len()),
        source_row=pl.col("line").cast(pl.Int64),
        currency="currency",
    )
    return Sheet(rows, dated, columns, _unit_words(cells, source, percent)), scale


def _kept_unit(source: InputFile, percent: bool) -> str:
    return "bp" if source.topic == "bond_spreads" else "percent" if percent else "fraction"


def _refuse_returns(cells: pl.DataFrame, source: InputFile) -> None:
    """Returns change their sign every other day or so. A wrong price is left to the screening."""
    turns = (_VALUE < 0).ne((_VALUE < 0).shift()).sum()
    is_return = (turns >= _FEWEST_TURNS) & (turns > _SHARE_OF_TURNS * pl.len())
    signed = cells.sort("date") if (cells["value"] < 0).any() else cells.clear()
    if len(found := signed.filter(is_return.over("series"))):
        raise source.error(
            f"the figures of {listing(found['series'].unique().sort(), 5)} look like returns: "
            f"{(found['value'] < 0).sum():,} of {len(found):,} are negative. Export the levels, or "
            "compound the returns into them."
        )


def note_unused(dated: DatedTable, columns: Columns, others: list[int]) -> None:
    table, source = dated.table, dated.table.source
    if columns.names and source.options.bank is not None and source.is_set_alone("bank"):
        header = quoted(table.headers[columns.names[0]])
        place = source.setting("bank")
        raise source.error(f"{place} has no effect, as {header} names the series. Remove it.")
    selecting = (table.find([header]) for header in source.options.where)
    headers = {
        column: f"{header} {field}" if field and field not in header else header
        for column, header in table.headers.items()
        for field in [dated.headings[column].field]
    }
    used = [*columns.names, *columns.values, *columns.asks.values(), *others, *selecting]
    replace(table, headers=headers).note_unused(used)


def _one_scale(cells: pl.DataFrame, dated: DatedTable) -> tuple[pl.Expr, str | None]:
    """Returns the factor from stated scales to the project's, and the scale left stated."""
    source = dated.table.source
    stated = cells["scale"].drop_nulls().unique(maintain_order=True).to_list()
    is_gdp = source.topic == "gdp"
    if source.topic not in money.AMOUNTS and not is_gdp:
        stated = [scale for scale in stated if scale != "units"]
    is_settled = source.options.scale != 1 and len(stated) == 1
    if not stated or not (source.is_by_bank or is_gdp) or is_settled:
        return pl.lit(1.0), None
    if (wanted := source.settings.amounts_in) is not None:
        factors = {scale: money.SCALES[scale] / money.SCALES[wanted] for scale in stated}
        factor = _SCALE.replace_strict(factors, default=1.0, return_dtype=pl.Float64)
        return factor, wanted if is_gdp else None
    if len(stated) > 1:
        problem = f"the values are in different units, {' and '.join(stated)}"
        raise dated.table.header_error(problem, scale_advice(stated, source))
    return pl.lit(1.0), stated[0]


def scale_advice(stated: list[str], source: InputFile) -> str:
    first = "millions" if "millions" in stated else stated[0]
    others = ", ".join(f'"{scale}"' for scale in stated if scale != first)
    table = "" if source.settings.model_fields_set - {"files"} else "\n  [reading]"
    return (
        "To convert them to one, which must be that of any amounts that state none, set "
        f"amounts_in under [reading] in sysrisk.toml:{table}\n"
        f'  amounts_in = "{first}"  # or {others}'
    )


def _unit_words(cells: pl.DataFrame, source: InputFile, percent: bool) -> str:
    def stated(part: str) -> str:
        return "/".join(cells[part].drop_nulls().unique().cast(pl.String).sort())

    kept = _kept_unit(source, percent)
    if sign := stated("sign"):
        words = sign if sign == kept else f"{sign}, read as {kept}{'s' * (kept == 'fraction')}"
    else:
        scale, wanted = stated("scale"), source.settings.amounts_in
        words = f"{stated('currency')} {scale}".strip() or "no unit stated"
        is_converted = source.topic in money.AMOUNTS and source.options.scale == 1
        if is_converted and wanted and scale not in ("", wanted):
            words += f", read as {wanted}"
    return words if source.options.scale == 1 else f"{words}, times {source.options.scale:g}"


def merge_duplicates(panel: pl.DataFrame) -> pl.DataFrame:
    """Sorts, keeps the first of equal duplicates, and refuses conflicting ones."""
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
