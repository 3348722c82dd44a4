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
    lines = (map(escape, columns), ["---"] * len(columns), *(map(_cell, row) for row in rows))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else escape(str(value))
