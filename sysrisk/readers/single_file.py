"""Read one file, wherever it is, as a project would read it."""

import re
from pathlib import Path

from sysrisk.errors import InputError
from sysrisk.readers import banks, cds, panels, vocabulary
from sysrisk.readers.formats import read_grids
from sysrisk.readers.reader import Reader
from sysrisk.readers.source import Source
from sysrisk.readers.summary import Summary
from sysrisk.readers.table import Rows, top_rows
from sysrisk.readers.vocabulary import key

UNKNOWN = "figures"
_FOLDERS = ("balance_sheet", "market", "macro")
_NAMED = ("banks", "risk_free_rate", "yield_curve", "fx_rates", *vocabulary.TOPICS)
_SIGNS_OF_INPUTS = {
    "cds": r"(?i)\bcds|spread|SNRFOR|\(SM\)|^\d+[ym]$",
    "liabilities": r"(?i)liabilities|^ltq?$",
    "equity_prices": r"(?i)close| equity$",
}


def input_of(parts: tuple[str, ...]) -> str:
    """The input that a path under data/ belongs to."""
    depth = 2 if parts[0].casefold() in _FOLDERS else 1
    name = "/".join(parts[:depth]).casefold()
    return name if len(parts) > depth else name.rpartition(".")[0]


def guess_input(path: Path, reader: Reader) -> str:
    """By the name of the file or its folder, else by the words at its top."""
    for name in (path.stem.casefold(), path.parent.name.casefold()):
        if name in _NAMED:
            return name
    rows = raw_rows(reader.source(path, path.name, UNKNOWN, is_dated=False))
    texts = [path.stem, *(text for cells in rows.values() for text in cells.values())]
    words = set(map(key, texts))
    if words.isdisjoint(vocabulary.DATE) and not re.search(r"\d{4}", " ".join(texts[1:])):
        return "banks" if words & set(vocabulary.BANK) else UNKNOWN
    signs = _SIGNS_OF_INPUTS.items()
    return next((name for name, sign in signs if any(re.search(sign, t) for t in texts)), UNKNOWN)


def summarise(source: Source) -> Summary:
    if source.topic == "banks":
        return banks.read_banks(source)[1]
    if source.topic == "cds":
        return cds.read_cds(source)[1]
    return panels.read_panel(source, percent=source.topic in ("vstoxx", "economy")).summary


def raw_rows(source: Source) -> Rows:
    """The top of the file as it was split into cells; nothing if even that fails."""
    try:
        return top_rows(read_grids(source)[0].cells)
    except InputError:
        return {}
