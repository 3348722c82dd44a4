"""Text files: find the delimiter and split into cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import polars as pl

from sysrisk.readers.decoding import decode
from sysrisk.readers.grid import Grid, filled
from sysrisk.readers.source import Source

# On a tie the earlier one wins: a comma may be a decimal mark, the others never are.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
# Its comma is not always quoted.
_DATASTREAM_ERROR = re.compile(r"(\$\$ER: ?\w+),(?= ?[A-Z]{2,} )")
_SAMPLE_ROWS = 200


def read_delimited(source: Source) -> Grid:
    text = decode(source.path.read_bytes(), source)
    source.enforce("max_rows", text.count("\n"), "rows")
    if declared := _DECLARED.match(text):
        delimiter, text = declared.group(1), text[declared.end() - 1 :]
    else:
        delimiter = _find_delimiter(text[:200_000])
    if delimiter == "," and "$$ER" in text:
        text = _DATASTREAM_ERROR.sub(r"\1 ", text)
    source.enforce("max_cells", text.count(delimiter) + text.count("\n"), "cells")
    rows = _split_quoted(text, delimiter, source) if '"' in text else _split(text, delimiter)
    lines = rows.with_columns(
        pl.col("row").cast(pl.Int32), width=pl.col("text").list.len()
    ).collect()
    cells = lines.lazy().select("row", "text", column=pl.int_ranges("width", dtype=pl.Int32))
    cells = cells.explode("text", "column").with_columns(number=None)
    return Grid(filled(cells), delimiter=delimiter, widths=lines.select("row", "width"))


def _find_delimiter(sample: str) -> str:
    """The delimiter that cuts most rows into the same number of cells."""

    def agreement(delimiter: str) -> tuple[int, int]:
        rows = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        try:
            widths = Counter(len(row) for row in islice(rows, _SAMPLE_ROWS) if len(row) > 1)
        except csv.Error:
            return 0, 0
        return widths.total(), max(widths.values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    # A title line may hold a comma of its own, so a rival need only split nearly as many rows.
    enough = 0.6 * max(split for split, _ in scores.values())
    if not enough:
        return ","
    rivals = [mark for mark in _DELIMITERS if scores[mark][0] >= enough]
    regular = [mark for mark in rivals if scores[mark][1] >= enough]
    # Semicolons may separate the aliases in every row of a bank list, but not its headers.
    lines = [line for line in sample.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS] if line]
    if scores[","] == (len(lines), len(lines)) and regular and regular[0] not in lines[0]:
        return ","
    return regular[0] if regular else max(rivals, key=scores.__getitem__)


def _split(text: str, delimiter: str) -> pl.LazyFrame:
    lines = pl.LazyFrame({"text": [text]}).select(pl.col("text").str.split("\n")).explode("text")
    return lines.with_row_index("row", 1).with_columns(pl.col("text").str.split(delimiter))


def _split_quoted(text: str, delimiter: str, source: Source) -> pl.LazyFrame:
    """Quoted cells may hold line breaks, so each row keeps the line on which it starts."""
    unpadded = re.sub(rf'" +(?=[{re.escape(delimiter)}\n])', '"', text) if '" ' in text else text
    reader = csv.reader(
        io.StringIO(unpadded), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    starts, rows, line = [], [], 1
    try:
        for cells in reader:
            starts.append(line)
            rows.append("\x00".join(cells))
            line = reader.line_num + 1
    except csv.Error:
        raise source.error(
            'a quotation mark (") opens a cell and does not close at its end. '
            "Close it, or remove it.",
            line,
        ) from None
    frame = pl.LazyFrame({"row": starts, "text": rows}, {"row": pl.Int32, "text": pl.String})
    return frame.with_columns(pl.col("text").str.split("\x00"))
