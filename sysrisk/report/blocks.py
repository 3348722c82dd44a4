"""What a section of the report is made of. All text is plain: the page escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

from sysrisk.wording import listing as listing
from sysrisk.wording import percent as percent


class Link(str):
    """Is a table's cell that leads to the section with the anchor `target`."""

    target: str

    def __new__(cls, text: str, target: str) -> "Link":
        link = super().__new__(cls, text)
        link.target = target
        return link


@dataclass(frozen=True)
class Chart:
    """`figure` is Plotly's: data and layout. Half-width charts stand in pairs on a wide page.

    `name` is that of its downloads, and what `Results.plot` takes.
    """

    caption: str
    figure: dict[str, Any]
    is_half: bool = False
    name: str = field(default="chart", kw_only=True)


@dataclass(frozen=True)
class Grid:
    """A table whose first `labels` columns are text and the rest figures."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    is_half: bool = False


@dataclass(frozen=True)
class Answer:
    """Is a paragraph under a question, which can stand beside a chart."""

    question: str
    text: str
    is_half: bool = False


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str


@dataclass(frozen=True)
class Section:
    """A section of the `part` bank is a page of its own, which links to its `anchor` open."""

    title: str
    paragraphs: Sequence[str]
    blocks: Sequence[Chart | Grid | Answer] = ()
    tiles: Sequence[Tile] = ()
    part: Literal["brief", "main", "annex", "bank"] = "main"
    anchor: str = ""
    footnote: str = ""
    terms: Mapping[str, str] = field(default_factory=dict)


def points(difference: float | None, digits: int = 1) -> str:
    """Returns a difference of fractions, in signed percentage points."""
    if difference is None:
        return ""
    shown = round(100 * difference, digits)
    return f"{shown:+.{digits}f}".replace("-", "\N{MINUS SIGN}") if shown else f"{0:.{digits}f}"


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"
