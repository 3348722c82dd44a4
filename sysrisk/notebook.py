"""Shows a result in a notebook as its sentences and tables."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import polars as pl

from sysrisk.wording import PROXY

_MOST_ROWS = 60
_SENTENCES = (
    "headline",
    "footing",
    "summary",
    "conclusions",
    "cautions",
    "notes",
    "caveats",
    "breaks",
)


class ShownAsTables:
    """Gives a dataclass of results the HTML that Jupyter asks for. Figures stay as they are."""

    def _repr_html_(self) -> str:
        sentences: list[str] = []
        for name in _SENTENCES:
            text = getattr(self, name, ())
            sentences += [text] if isinstance(text, str) else text
        fields = {name: value for name, value in vars(self).items() if name not in _SENTENCES}
        frames = {name: one for name, one in fields.items() if isinstance(one, pl.DataFrame)}
        figures = _figures({name: one for name, one in fields.items() if name not in frames})
        parts = [f"<p>{escape(text)}</p>" for text in sentences]
        parts.append(_table(type(self).__name__, ("field", "value"), figures) if figures else "")
        parts += [_frame(name, rows) for name, rows in frames.items() if len(rows)]
        # Without these classes, the text between two dollar signs is typeset as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _figures(fields: Mapping[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    """Returns each plain value under its dotted name, without settings and other machinery."""
    rows: list[tuple[str, Any]] = []
    for name, value in fields.items():
        if isinstance(value, Mapping | ShownAsTables):
            rows += _figures(
                value if isinstance(value, Mapping) else vars(value), f"{prefix}{name}."
            )
        elif not hasattr(value, "__dict__") and _cell(value):
            rows.append((prefix + name, value))
    return rows


def _frame(name: str, rows: pl.DataFrame) -> str:
    if {"bank", "basis"} <= set(rows.columns):
        mark = pl.when(basis="proxy").then(pl.lit(PROXY)).otherwise(pl.lit(""))
        rows = rows.with_columns(pl.col("bank") + mark)
    if len(rows) > _MOST_ROWS:
        name += f": the first {_MOST_ROWS} of {len(rows):,} rows"
    return _table(name, rows.columns, rows.head(_MOST_ROWS).rows())


def _table(caption: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    lines = ("".join(f"<td>{escape(_cell(value))}</td>" for value in row) for row in rows)
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f"<table><caption>{escape(caption)}</caption><thead><tr>{head}</tr></thead>"
        f"<tbody>{body}</tbody></table>"
    )


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    return "" if value is None else str(value)
