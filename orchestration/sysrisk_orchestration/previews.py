"""A week's rows as the UI shows them. A table with a `bank` column gets a line for every bank."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from sysrisk.analysis.provenance import standing_quotes, with_delivered
from sysrisk.analysis.restatement import cell_text
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.project import Project
from sysrisk.tables.core.inputs import RAW_CDS
from sysrisk.tables.declaration import LOCATION, Table
from sysrisk.wording import some_of
from sysrisk_orchestration.markdown import escape, table_of_markdown

BANKS_SHOWN = 100
_ROWS_SHOWN = 30
_LISTED = 4  # values of one bank, beyond which its line gives their range
_SOURCE = "source"
_MOVING_ROWS = "Row numbers are as of this event. The job `explain` has the present ones."


def is_by_bank(table: Table) -> bool:
    return "bank" in table.schema


def previews(
    project: Project, table: Table, rows: pl.DataFrame, weeks: Sequence[date]
) -> dict[date, str]:
    """Returns Markdown for each of those weeks that has something to show."""
    if not is_by_bank(table):
        counts = dict(rows.group_by("week").len().iter_rows())
        shown = _tables(_texts(table, rows.group_by("week").head(_ROWS_SHOWN)))
        return {
            week: text
            + f"\n\nAnd {counts[week] - _ROWS_SHOWN:,} more." * (counts[week] > _ROWS_SHOWN)
            for week, text in shown.items()
        }
    # The same banks in every dataset and week, or the trail would be lost.
    listed = BANK_LIST.rows(project)["bank"].sort().to_list()
    banks, others = listed[:BANKS_SHOWN], listed[BANKS_SHOWN:]
    rows = rows.filter(~pl.col("bank").is_in(others, nulls_equal=True))
    if table == RAW_CDS:
        quotes = standing_quotes(project, rows, weeks)
        lines = _texts(table, quotes.filter(~pl.col("bank").is_in(others)))
    else:
        lines = _bank_lines(table, with_delivered(project, table, rows))
    lines = lines.select("week", "bank", pl.exclude("week", "bank"))
    notes = [_MOVING_ROWS] if LOCATION[0] in table.schema else []
    if others:
        notes.append(
            f"The job `explain` shows the {len(others):,} banks after {escape(banks[-1])}."
        )
    present = dict(lines.group_by("week").agg("bank").iter_rows())
    found = {}
    for week, text in _tables(lines.sort("week", "bank", maintain_order=True)).items():
        absent = sorted(set(banks).difference(present[week]))
        without = [f"No rows: {escape(some_of(absent, BANKS_SHOWN))}."] if absent else []
        found[week] = "\n\n".join([text, *without, *notes])
    return found


def _bank_lines(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Returns a line per bank and label, such as a variant. Its other rows are summed up in it."""
    is_pairs = "other" in table.key
    if is_pairs:
        rows = rows.filter(pl.col("bank") != pl.col("other")).drop("other")
    labels = [name for name in table.key if rows.schema.get(name) == pl.String]
    key = list(dict.fromkeys(["week", "bank", *labels]))
    most = rows.group_by(key).len().select(pl.max("len")).item() or 0
    if most <= 1:
        return _texts(table, rows)

    def summed_up(name: str, kind: pl.DataType) -> pl.Expr:
        cells = pl.col(name)
        if not (kind.is_numeric() or kind.is_temporal()):
            return cells.cast(pl.String).unique(maintain_order=True).str.join(", ")
        low, high, mean = (
            cell_text(table, end, kind) for end in (cells.min(), cells.max(), cells.mean())
        )
        if most <= _LISTED and not is_pairs:
            several = cell_text(table, cells, kind).fill_null("-").str.join(", ")
        elif is_pairs and kind.is_float():
            several = pl.format("{} on average, {} to {}", mean, low, high)
        else:
            several = pl.format("{} to {}", low, high)
        return pl.when(cells.min() < cells.max()).then(several).otherwise(low).alias(name)

    summaries = (summed_up(name, kind) for name, kind in rows.schema.items() if name not in key)
    return _texts(table, rows.group_by(key, maintain_order=True).agg(summaries))


def _texts(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Returns every column but the week as text, with the file and the row in one."""
    if set(LOCATION) <= set(rows.columns):
        rows = rows.with_columns(pl.format("{} row {}", *LOCATION).alias(_SOURCE)).drop(LOCATION)
    cells = (cell_text(table, pl.col(n), kind) for n, kind in rows.schema.items() if n != "week")
    return rows.select("week", *cells)


def _tables(lines: pl.DataFrame) -> dict[date, str]:
    """Returns each week's table, without empty columns. What all its lines share stands above."""
    columns = [name for name in lines.columns if name != "week"]
    escaped = lines.with_columns(_escaped(lines[name]) for name in columns)
    found = {}
    for week, *cells in escaped.group_by("week").agg(columns).iter_rows():
        shown, shared = {}, []
        for name, values in zip(columns, cells, strict=True):
            if name == "bank" or (any(values) and (len(values) == 1 or len(set(values)) > 1)):
                shown[name] = values
            elif values[0]:
                shared.append(f"{escape(name)} {values[0]}")
        parts = [f"In every line: {'; '.join(shared)}."] if shared else []
        parts += [table_of_markdown(list(shown), zip(*shown.values(), strict=True))] * bool(shown)
        found[week] = "\n\n".join(parts)
    return found


def _escaped(cells: pl.Series) -> pl.Series:
    words = cells.filter(cells.str.contains(r"[^\w .,-]|_|(?i:www)")).unique()
    return cells.replace({word: escape(word) for word in words}).fill_null("")
