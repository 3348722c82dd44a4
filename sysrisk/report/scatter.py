"""Draws banks as labelled dots, with labels that keep clear of each other and of the dots."""

from collections.abc import Collection, Iterator
from itertools import product

import polars as pl

from sysrisk.report import charts
from sysrisk.report.data import ReportData

Box = tuple[float, float, float, float]  # left, bottom, right and top, in pixels
# Labels that are clear at a phone's width stay so at any greater one.
_WIDTH, _HEIGHT, _MARGINS = 230, 250, 55
_LETTER, _LINE, _DOT = 7.0, 14, 5
_ROWS, _COLUMNS = {"top": 1, "bottom": -1, "middle": 0}, {"center": 0, "right": 1, "left": -1}
_MOST_LABELS = 40


def labelled_dots(
    data: ReportData,
    banks: pl.DataFrame,
    column: str,
    titles: tuple[str, str],
    red: Collection[str] = (),
) -> charts.Figure:
    """Plots `column` against `pces`. The red banks get their labels first, and then the largest."""
    banks = banks.sort(pl.col("bank").is_in(list(red)), "pces", descending=True)
    codes, x, y = (banks[name].to_list() for name in ("bank", "pces", column))
    right, room = 1.15 * max(x) or 1, 0.15 * (max(y) - min(y)) or 0.5
    bottom, top = min(y) - room, max(y) + room
    left = -0.04 * right
    spots = [
        ((a - left) / (right - left) * _WIDTH, (b - bottom) / (top - bottom) * _HEIGHT)
        for a, b in zip(x, y, strict=True)
    ]
    labels = [data.code(bank) for bank in codes]
    places = _places(spots, labels)
    trace = charts.curve("", banks["pces"], banks[column]) | {
        "mode": "markers+text",
        "text": [charts.plain(a) if b else "" for a, b in zip(labels, places, strict=True)],
        "textposition": [place or "top center" for place in places],
        "textfont": {"size": 10},
        "hovertext": [charts.plain(data.label(bank)) for bank in codes],
        "hoverinfo": "text+x+y",
        "marker": {
            "size": 8,
            "color": [charts.RED if bank in red else charts.BLUE for bank in codes],
            "symbol": ["circle-open" if bank in data.proxied else "circle" for bank in codes],
        },
    }
    xaxis = {"title": {"text": titles[0]}, "tickformat": ".0%", "range": [left, right]}
    yaxis = {"title": {"text": titles[1]}, "range": [bottom, top]}
    return charts.figure([trace], _HEIGHT + _MARGINS, xaxis=xaxis, yaxis=yaxis)


def note(data: ReportData, banks: pl.DataFrame) -> str:
    """Says how to read the chart of these banks, to follow its caption."""
    hollow = " Hollow: a proxy." * (not data.proxied.isdisjoint(banks["bank"]))
    return f" Codes are in the key, and left out where dots crowd.{hollow}"


def _places(spots: list[tuple[float, float]], labels: list[str]) -> list[str | None]:
    """Gives each label in turn the first free side of its dot, or None."""
    dots = [(x - _DOT, y - _DOT, x + _DOT, y + _DOT) for x, y in spots]
    taken: list[Box] = []
    places: list[str | None] = [None] * len(labels)
    for at, label in enumerate(labels[:_MOST_LABELS]):
        for place, box in _sides(*spots[at], _LETTER * len(label)):
            is_inside = min(box[:2]) >= 0 and box[2] <= _WIDTH and box[3] <= _HEIGHT
            if is_inside and not any(_overlap(box, other) for other in (*taken, *dots)):
                places[at] = place
                taken.append(box)
                break
    return places


def _sides(x: float, y: float, width: float) -> Iterator[tuple[str, Box]]:
    for (row, up), (column, across) in product(_ROWS.items(), _COLUMNS.items()):
        left = x - width / 2 + across * (width / 2 + _DOT + 1)
        bottom = y - _LINE / 2 + up * (_LINE / 2 + _DOT + 0.5)
        yield f"{row} {column}", (left, bottom, left + width, bottom + _LINE)


def _overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]
