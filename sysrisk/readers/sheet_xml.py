"""What an xlsx file's XML says and the cell values do not: size, formats and formulas."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from sysrisk.readers.memory import BYTES_PER_CELL, require_memory
from sysrisk.readers.source import MEGABYTE, Source, quoted

Place = tuple[int, int]
"""A row from 1 and a column from 0."""

_CELL = rb"<(?:\w+:)?c (?=[^>]*?\br=\"([A-Z]+)(\d+)\")"
_FILLED = re.compile(_CELL + rb"[^>]*(?<!/)>")
_UNCALCULATED = re.compile(rb"</(?:\w+:)?f>\s*(?:<v ?/>|<v></v>)?\s*</(?:\w+:)?c>")
_BUILT_IN_PERCENT = {"9", "10"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def check_size(archive: zipfile.ZipFile, source: Source) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could exhaust the memory."""
    unpacked = sum(part.file_size for part in archive.infolist()) / MEGABYTE
    source.enforce("max_unpacked_mb", round(unpacked, 3), "MB unpacked")
    for _, sheet in _sheets(archive):
        letters, numbers = {b"A"}, {b"1"}
        for cell in _FILLED.finditer(sheet):
            letters.add(cell[1])
            numbers.add(cell[2])
        rows = max(map(int, numbers))
        source.enforce("max_rows", rows, "rows")
        cells = rows * (max(map(_column, letters)) + 1)
        source.enforce("max_cells", cells, "cells")
        require_memory(source, cells, "cells", 4 * BYTES_PER_CELL)


def refuse_uncalculated(archive: zipfile.ZipFile, source: Source) -> None:
    """A formula that was never calculated would read as a blank."""
    for name, sheet in _sheets(archive):
        for formula in _UNCALCULATED.finditer(sheet):
            cell = _FILLED.match(sheet, max(sheet.rfind(b"<c ", 0, formula.start()), 0))
            if cell and b't="str"' not in cell[0]:
                raise source.error(
                    f"the formula in column {cell[1].decode()} of sheet {quoted(name)} has no "
                    "stored result. Open the workbook in a spreadsheet and save it.",
                    int(cell[2]),
                )


def percent_cells(archive: zipfile.ZipFile) -> dict[str, set[Place]]:
    """By sheet, the cells that show 0.4 as 40%."""
    if not (styles := "|".join(_percent_styles(archive))):
        return {}
    styled = re.compile(_CELL + rf'[^>]*?\bs="(?:{styles})"'.encode())
    return {
        name: {(int(cell[2]), _column(cell[1])) for cell in styled.finditer(sheet)}
        for name, sheet in _sheets(archive)
    }


def _percent_styles(archive: zipfile.ZipFile) -> list[str]:
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENT | {
        entry.attrib["numFmtId"]
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERAL.sub("", entry.get("formatCode", ""))
    }
    cells = styles.iterfind("{*}cellXfs/{*}xf")
    return [str(index) for index, style in enumerate(cells) if style.get("numFmtId") in formats]


def _sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        for attribute, link in sheet.items():
            if attribute.endswith("}id") and link in targets:
                part = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
                yield sheet.attrib["name"], archive.read(part)


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
