"""Today's capital buffers beside the proposed ones."""

from sysrisk.analysis.proposal import ASSUMPTIONS, Buffers
from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Grid
from sysrisk.report.data import ReportData
from sysrisk.wording import listing

_MOST_BARS, _NAMED = 40, 3
_NOTABLE = 0.0005


def proposal(data: ReportData) -> tuple[list[str], list[Chart | Grid]]:
    """Returns paragraphs and charts for the capital section."""
    if (found := data.estimates.buffers) is None:
        return [f"No buffers are proposed. {data.estimates.why_not['buffers']}"], []
    paragraphs = (
        f"{found.summary} {_moves(data, found)}",
        found.cuts_named,
        ASSUMPTIONS,
        " ".join(found.cautions),
    )
    blocks: list[Chart | Grid] = [_buffers(data, found), _curve(found), _by_country(data, found)]
    return [text.strip() for text in paragraphs if text], blocks


def _by_country(data: ReportData, found: Buffers) -> Grid:
    rows = []
    for country, banks in found.countries.items():
        headings, cells = found.cells(banks)
        named = zip(banks["bank"], cells, strict=True)
        rows += [[country, data.link(bank), *row[1:]] for bank, row in named]
    caption = " ".join(["The proposal by country.", *found.notes])
    return Grid(caption, ["Country", *headings], rows, labels=3)


def _moves(data: ReportData, found: Buffers) -> str:
    """Names the largest shifts of the budget."""
    banks = found.banks
    banks = banks.filter(banks["buffer"] - banks["buffer_now"] > _NOTABLE)
    banks = banks.sort(banks["weight"] * (banks["buffer_now"] - banks["buffer"]))
    names = [
        f"{data.some([bank['bank']])} from {bank['buffer_now']:.2%} to {bank['buffer']:.2%}"
        for bank in banks.head(_NAMED).to_dicts()
    ]
    return f"Most would be added at {listing(names)}." if names else ""


def _buffers(data: ReportData, found: Buffers) -> Chart:
    banks = found.banks.head(_MOST_BARS)
    proposed: charts.Figure = {"name": "Proposed", "x": banks["buffer"].to_list()}
    caption = "Each bank's buffer, in the order of today's share of the risk."
    if not banks["buffer_low"].has_nulls():
        proposed["error_x"] = charts.error_bars(*banks["buffer", "buffer_low", "buffer_high"])
        caption += " Error bars: 90% of the proposals under resampled correlations and proxies."
    today = {"name": "Today", "x": banks["buffer_now"].to_list(), **charts.DIAMONDS}
    labels = [data.label(bank) for bank in banks["bank"]]
    return Chart(caption, charts.bars(labels, [proposed, today], ".1%"), name="buffers")


def _curve(found: Buffers) -> Chart:
    averages = found.curve["average"].to_list()
    line = {"type": "scatter", "mode": "lines", "x": averages}
    traces: list[charts.Figure] = [
        line | {"name": "Proposed", "y": found.curve["ess"].to_list()},
        line
        | {
            "name": "Equal buffers",
            "y": found.curve["ess_equal"].to_list(),
            "line": {"color": charts.GREY, "dash": "dot"},
        },
        {"name": "Today", "x": [found.average_now], "y": [found.ess_now], **charts.DIAMONDS},
    ]
    figure = charts.figure(
        traces,
        280,
        xaxis={"title": {"text": "Average buffer"}, "tickformat": ".1%", "zeroline": False},
        yaxis={"title": {"text": "ESS"}, "tickformat": ".1~%"},
    )
    return Chart(
        "ESS against the average buffer, weighted by liabilities.", figure, name="buffer_curve"
    )
