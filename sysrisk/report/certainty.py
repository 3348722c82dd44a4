"""How far the ranking can be relied on: its bands, and other modelling choices."""

import polars as pl

from sysrisk.analysis.uncertainty import COVERS, Uncertainty
from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Grid, Section, percent
from sysrisk.report.data import ReportData
from sysrisk.wording import span

_TITLE = "How sure"
_RANKED = 12


def certainty(data: ReportData) -> Section:
    if (found := data.estimates.uncertainty) is None:
        return Section(_TITLE, [f"There are no bands. {data.estimates.why_not['uncertainty']}"])
    method = (
        f"{COVERS} To judge the model, the week is computed again under one other choice at a time."
    )
    blocks = (_by_choice(found), _ranks(data, found), _table(data, found))
    return Section(_TITLE, [method, *found.conclusions], blocks)


def shares_figure(data: ReportData, banks: pl.DataFrame) -> charts.Figure:
    """Draws these rows of the ranking beside their sizes, with bands if the week has them."""
    hatching = ["/" * (bank in data.proxied) for bank in banks["bank"]]
    bar: charts.Figure = {"name": "Share of the risk", "x": banks["pces"].to_list()}
    pattern = {"shape": hatching, "fillmode": "overlay", "fgcolor": charts.PAPER, "size": 6}
    bar["marker"] = {"color": charts.BLUE, "pattern": pattern}
    if found := data.estimates.uncertainty:
        bands = banks.select("bank").join(found.banks, on="bank", maintain_order="left")
        bar["error_x"] = charts.error_bars(banks["pces"], bands["pces_low"], bands["pces_high"])
    size = {"name": "Of liabilities", "x": banks["weight"].to_list(), **charts.DIAMONDS}
    return charts.bars([data.label(bank) for bank in banks["bank"]], [bar, size])


def _by_choice(found: Uncertainty) -> Chart:
    rows = found.choices.unique("choice", keep="first", maintain_order=True)
    dots = {
        "type": "scatter",
        "mode": "markers",
        "name": "ESS",
        "x": rows["ess"].to_list(),
        "marker": {"size": 9, "color": [charts.ORANGE, *[charts.BLUE] * (len(rows) - 1)]},
    }
    band = {"type": "rect", "x0": found.ess_low, "x1": found.ess_high, "layer": "below"}
    band |= {
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": charts.SHADE,
        "line": {"width": 1, "color": charts.GREY},
    }
    labels = [label[0].upper() + label[1:] for label in rows["choice"]]
    figure = charts.bars(labels, [dots], ".1~%", shapes=[band])
    caption = "ESS under each choice. Shaded: the published figure's 90% band."
    return Chart(caption, figure, name="choices")


def _ranks(data: ReportData, found: Uncertainty) -> Chart:
    banks = found.banks.head(_RANKED)

    def between(ends: str, name: str, offset: float, colour: str) -> charts.Figure:
        reach = charts.error_bars(*banks["rank", f"{ends}_low", f"{ends}_high"])
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": banks["rank"].to_list(),
            "y": [row + offset for row in range(len(banks))],
            "marker": {"color": colour, "size": 7},
            "error_x": reach | {"color": colour, "thickness": 2, "width": 0},
        }

    traces = [
        between("rank", "90% band", -0.17, charts.BLUE),
        between("choice_rank", "Over the choices", 0.17, charts.ORANGE),
    ]
    figure = charts.bars([data.label(bank) for bank in banks["bank"]], traces, "d")
    last = banks.select(pl.max_horizontal("rank_high", "choice_rank_high").max()).item()
    ticks = [1, *range(5, last + 1, 5)] if last > _RANKED else list(range(1, last + 1))
    figure["layout"]["xaxis"] |= {"range": [0.4, last + 0.6], "tickvals": ticks}
    return Chart("The ranks that the leading banks could have.", figure, name="ranks")


def _table(data: ReportData, found: Uncertainty) -> Grid:
    rows = [
        (
            str(bank["rank"]),
            data.link(bank["bank"]),
            percent(bank["pces"]),
            span(percent(bank["pces_low"]), percent(bank["pces_high"])),
            span(bank["rank_low"], bank["rank_high"]),
            percent(bank["top_five_probability"], 0),
            span(bank["choice_rank_low"], bank["choice_rank_high"]),
        )
        for bank in found.banks.to_dicts()
    ]
    caption = "Each bank's 90% bands, and the share of resamples that put it in the top five."
    header = (
        "#",
        "Bank",
        "Share",
        "Its band",
        "Band of ranks",
        "Top five",
        "Ranks over the choices",
    )
    return Grid(caption, header, rows, labels=2)
