"""Plotly figures in the report's one style."""

import html
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl

Figure = dict[str, Any]

# Each has a contrast of 3:1 with the page, light or dark, and with the ink of error bars.
BLUE, ORANGE, RED, GREY = "#3d80c4", "#d06c0a", "#d6493a", "#7b8692"
PALETTE = (BLUE, ORANGE, "#22936f", "#b95db0", RED, "#1692a8", "#9c793d", GREY)
SHADE = "rgba(61, 128, 196, 0.22)"
INK, PAPER, _GRID = "#1c232b", "#ffffff", "#e8ebef"
DARK = {INK: "#eef1f5", PAPER: "#14181d", _GRID: "#2a313a"}
DIAMONDS = {
    "type": "scatter",
    "mode": "markers",
    "marker": {"symbol": "diamond", "color": PAPER, "line": {"width": 1, "color": INK}},
    "cliponaxis": False,
}
_WEEK_MS = 7 * 24 * 3600 * 1000
_ROW_HEIGHT = 21


def plain(text: str) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(text, quote=False)


def figure(traces: Iterable[Figure], height: int = 300, **layout: Any) -> Figure:
    data = list(traces)
    axis = {"automargin": True, "gridcolor": _GRID, "zerolinecolor": GREY}
    style = {
        "height": height,
        "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": PAPER,
        "plot_bgcolor": PAPER,
        "colorway": PALETTE,
        "showlegend": len(data) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
    }
    axes = {name: axis | layout.pop(name, {}) for name in ("xaxis", "yaxis")}
    return {"data": data, "layout": style | axes | layout}


def over_time(
    series: Mapping[str, pl.DataFrame], tick: str, height: int = 230, **layout: Any
) -> Figure:
    """Each frame has a week and a value. A week without one breaks the line."""
    traces: list[Figure] = []
    for name, rows in series.items():
        if rows.is_empty():
            continue
        weekly = rows.sort("week").upsample("week", every="1w")
        gap = weekly["value"].is_null()
        is_alone = ~gap & gap.shift(1, fill_value=True) & gap.shift(-1, fill_value=True)
        dots = {"mode": "lines+markers", "marker": {"size": 6}}
        if len(rows) > 3:  # a week between two gaps has no line, and needs a dot
            sizes = (5 * is_alone.cast(pl.Int8)).to_list()
            dots["marker"] = {"size": sizes, "opacity": 1, "line": {"width": 0}}
        traces.append(
            {
                "type": "scatter",
                **(dots if len(rows) <= 3 or is_alone.any() else {"mode": "lines"}),
                "name": plain(name),
                "x0": str(weekly["week"][0]),
                "dx": _WEEK_MS,
                "y": weekly["value"].round_sig_figs(5).to_list(),
                "line": {"width": 1.6},
            }
        )
    yaxis = {"tickformat": tick, "rangemode": "tozero"}
    xaxis = {"type": "date", "hoverformat": "%Y-%m-%d"} | layout.pop("xaxis", {})
    if 0 < max((len(trace["y"]) for trace in traces), default=0) <= 5:  # or ticks would be hours
        xaxis |= {"tick0": traces[0]["x0"], "dtick": _WEEK_MS, "tickformat": "%-d %b %Y"}
    return figure(traces, height, xaxis=xaxis, yaxis=yaxis, hovermode="x unified", **layout)


def curve(name: str, x: pl.Series, y: pl.Series) -> Figure:
    """Returns a trace through these points."""
    points = {"x": x.round_sig_figs(5).to_list(), "y": y.round_sig_figs(5).to_list()}
    return {"type": "scatter", "mode": "lines+markers", "name": plain(name), **points}


def marked_days(days: Sequence[date]) -> Figure:
    """Returns layout that numbers these days along the top of a chart over time."""
    place = {"yref": "paper", "y": 1, "yanchor": "top", "showarrow": False, "bgcolor": PAPER}
    rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    dotted = {"color": GREY, "width": 1, "dash": "dot"}
    return {
        "shapes": [rule | {"x0": str(day), "x1": str(day), "line": dotted} for day in days],
        "annotations": [place | {"x": str(d), "text": str(n)} for n, d in enumerate(days, 1)],
    }


def error_bars(values: pl.Series, low: pl.Series, high: pl.Series) -> Figure:
    reach = {"array": (high - values).to_list(), "arrayminus": (values - low).to_list()}
    return reach | {"thickness": 1, "width": 3, "color": INK}


def ribbon(rows: pl.DataFrame, name: str) -> list[Figure]:
    """Shades from `low` to `high` over time, with a gap where a week has no row."""
    runs = rows.sort("week").group_by(
        (pl.col("week").diff().dt.total_days() != 7).fill_null(True).cum_sum().alias("run"),
        maintain_order=True,
    )
    style = {"type": "scatter", "mode": "lines", "fill": "toself", "fillcolor": SHADE}
    style |= {"name": name, "hoverinfo": "skip"}
    return [
        style
        | {
            "x": [str(week) for week in (*run["week"], *run["week"].reverse())],
            "y": [round(end, 5) for end in (*run["high"], *run["low"].reverse())],
            "line": {"width": 0 if len(run) > 1 else 3, "color": SHADE},
        }
        for _, run in runs
    ]


def bars_height(rows: int) -> int:
    return max(170, 70 + _ROW_HEIGHT * rows)


def bars(
    labels: Sequence[str], traces: Sequence[Figure], tick: str = ".0%", **layout: Any
) -> Figure:
    """Draws horizontal bars, the first label on top. Rows are numbered, as labels may repeat."""
    rows = list(range(len(labels)))
    names = [plain(label) for label in labels]
    shared = {"type": "bar", "orientation": "h", "y": rows, "hovertext": names}
    shared["hovertemplate"] = (
        "%{hovertext}: %{x:.3~%}" if "%" in tick else "%{hovertext}: %{x:.3~g}"
    )
    yaxis = {"tickvals": rows, "ticktext": names, "range": [len(rows) - 0.5, -0.5]}
    yaxis |= {"showgrid": False, "zeroline": False, "ticklabelstandoff": 6}
    return figure(
        (shared | trace for trace in traces),
        bars_height(len(rows)),
        xaxis={"tickformat": tick},
        yaxis=yaxis,
        **layout,
    )


def heat_map(
    labels: Sequence[str], matrix: Sequence[Sequence[float | None]], tick: str, is_signed: bool
) -> Figure:
    names, places = [plain(label) for label in labels], list(range(len(labels)))
    scale = [[0, ORANGE], [0.5, PAPER], [1, BLUE]] if is_signed else [[0, PAPER], [1, BLUE]]
    trace = {
        "type": "heatmap",
        "z": [[cell and round(cell, 4) for cell in row] for row in matrix],
        "text": [[f"{row}, {column}" for column in names] for row in names],
        "hovertemplate": f"%{{text}}: %{{z:{tick}}}<extra></extra>",
        "colorscale": scale,
        "zmin": -1 if is_signed else 0,
        "zmax": 1,
        "colorbar": {"thickness": 10, "tickformat": tick, "outlinewidth": 0},
    }
    axis = {"tickvals": places, "ticktext": names, "showgrid": False, "zeroline": False}
    axis["tickfont"] = {"size": 11 if len(names) < 18 else 9}
    xaxis, yaxis = axis | {"tickangle": -90}, axis | {"autorange": "reversed"}
    return figure([trace], min(620, 200 + 14 * len(names)), xaxis=xaxis, yaxis=yaxis)
