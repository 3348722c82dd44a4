"""Markdown in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

# Also what would start an automatic link: `https:`, `www.` and e-mail addresses.
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$#!@]|:(?=/)|(?<=www)\.", re.IGNORECASE)


@lru_cache(maxsize=4096)  # previews repeat the same banks and columns in every week
def escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.splitlines()))


def markdown_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return table_of_markdown(columns, (map(_text, row) for row in rows))


def table_of_markdown(columns: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    """Returns a table of cells that are already escaped."""
    lines = [map(escape, columns), ["---"] * len(columns), *rows]
    return "| " + " |\n| ".join(map(" | ".join, lines)) + " |"


def code_block(text: str) -> str:
    """Returns the text between fences that nothing in it can close."""
    fence = "`" * max(map(len, ["``", *re.findall("`+", text)])) + "`"
    return f"{fence}text\n{text}\n{fence}"


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else escape(str(value))
