"""Who carries the risk: countries, banks, and how that compares with their capital."""

import polars as pl

from sysrisk.analysis.capital import as_fractions
from sysrisk.inputs.market import CET1_RATIO
from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Grid, Section, listing, percent, points
from sysrisk.report.caveats import MARK
from sysrisk.report.certainty import share_bars
from sysrisk.report.data import ReportData
from sysrisk.report.proposal import proposal
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.risk import BANK_RISK, COUNTRY_RISK

MOST_BARS = 40
_FIGURES = ("PCES", "Change", "Liabilities", "PD", "MES", "EL")
_DAGGER = " \N{DAGGER}"


def countries(data: ReportData) -> Section | None:
    rows = data.rows(COUNTRY_RISK).filter(variant=BASELINE).sort("pces", descending=True)
    if len(rows) < 2:
        return None
    top = rows.row(0, named=True)
    traces: list[charts.Figure] = [
        {"name": "Share of risk", "x": rows["pces"].to_list()},
        {
            "name": "Share of liabilities",
            "x": rows["weight"].to_list(),
            "marker": {"color": "#c4cad2"},
        },
    ]
    cells = rows.select("country", "pces", "weight", "ess").rows()
    return Section(
        "Countries",
        [
            f"{top['country']} carries {percent(top['pces'])} of the risk with "
            f"{percent(top['weight'])} of the liabilities."
        ],
        [
            Chart("Shares of the system.", charts.bars(rows["country"].to_list(), traces), True),
            Grid(
                f"Own ESS is the country's loss in its own worst {data.tail} of years.",
                ("Country", "Risk", "Liabilities", "Own ESS"),
                [(country, *map(percent, figures)) for country, *figures in cells],
                is_half=True,
            ),
        ],
    )


def ranking(data: ReportData) -> Section:
    banks = data.banks.with_columns(
        label=pl.col("name") + pl.when("unlisted").then(pl.lit(_DAGGER)).otherwise(pl.lit(""))
    )
    shown = banks.head(MOST_BARS)
    caveats = {bank: data.caveats.label(bank) for bank in banks["bank"]}
    names = [label + MARK * bool(caveats[bank]) for bank, label in shown["bank", "label"].rows()]
    error_bars, covered = share_bars(data, shown)
    bar = {
        "name": "Share of risk (PCES)",
        "x": shown["pces"].to_list(),
        "error_x": error_bars,
        "marker": {"color": [charts.ORANGE if u else charts.BLUE for u in shown["unlisted"]]},
    }
    size = {"name": "Share of liabilities", "x": shown["weight"].to_list(), **charts.DIAMONDS}
    before: dict[str, float] = {}
    if data.previous:
        earlier = data.rows(BANK_RISK, data.previous["week"]).filter(variant=BASELINE)
        before = dict(earlier.select("bank", "pces").iter_rows())
    has_countries = banks["country"].n_unique() > 1
    rows = [
        (
            str(bank["pces_rank"]),
            bank["label"],
            bank["country"] if has_countries else "",
            caveats[bank["bank"]],
            percent(bank["pces"]),
            points(bank["pces"] - before[bank["bank"]]) if bank["bank"] in before else "new",
            *(percent(bank[name]) for name in ("weight", "pd", "mes", "el")),
        )
        for bank in banks.iter_rows(named=True)
    ]
    unlisted = banks.filter("unlisted")
    marked = "" if unlisted.is_empty() else f" Unlisted banks are orange and marked{_DAGGER}."
    text = "A bank's PCES is its share of what the system loses in the tail."
    if marked:
        text += f" The unlisted banks together carry {percent(sum(unlisted['pces']))}."
    return Section(
        "Banks",
        [text],
        [
            Chart(
                f"{covered}{marked}",
                charts.bars(names, [bar, size]),
            ),
            Grid(
                "Change is in points of PCES since the week before. MES is the bank's loss in the "
                "system's tail and EL its expected loss, both as shares of its own liabilities.",
                (
                    "#",
                    "Bank",
                    "Country" * has_countries,
                    "Caveats" * any(caveats.values()),
                    *_FIGURES,
                ),
                rows,
                labels=4,
            ),
        ],
    )


def capital(data: ReportData) -> Section | None:
    banks, (paragraphs, blocks) = data.banks, proposal(data)
    buffered = banks.drop_nulls("osii_buffer_pct")
    is_screened = not blocks  # a proposal says more than the screen for low buffers
    low = low_buffers(buffered) if is_screened else []
    if not buffered.is_empty():
        blocks.append(_against(buffered, "osii_buffer_pct", "O-SII buffer (%)", low))
        if is_screened:
            paragraphs.append(_screen(buffered.filter(pl.col("bank").is_in(low))))
        paragraphs.append("Today's buffers are those in the bank list, whatever the week.")
    if CET1_RATIO.is_present(data.project):
        ratios = as_fractions(data.project, CET1_RATIO, data.week)
        ratios = ratios.select("bank", cet1=100 * pl.col("value"))
        if not (known := banks.join(ratios, on="bank")).is_empty():
            blocks.append(_against(known, "cet1", "CET1 ratio (%)", low))
    return Section("Risk and capital", paragraphs, blocks) if blocks else None


def _screen(low: pl.DataFrame) -> str:
    rule = (
        "an above-average share of the risk, and a buffer no higher than the median of the "
        "banks with less than half that share"
    )
    names = [
        f"{bank['name']} ({bank['osii_buffer_pct']:g}% for {percent(bank['pces'])} of the risk)"
        for bank in low.iter_rows(named=True)
    ]
    if not names:
        return f"No bank has {rule}."
    return f"The buffer is low for the share at {listing(names)}: {rule}."


def low_buffers(banks: pl.DataFrame) -> list[str]:
    low = []
    for bank, pces, buffer in banks.select("bank", "pces", "osii_buffer_pct").iter_rows():
        usual = banks.filter(pl.col("pces") < pces / 2)["osii_buffer_pct"].median()
        if pces > banks["pces"].mean() and usual is not None and buffer <= usual:
            low.append(bank)
    return low


def _against(banks: pl.DataFrame, column: str, title: str, low: list[str]) -> Chart:
    banks = banks.sort("pces", descending=True)
    named = set(banks["bank"].head(8)).union(low)
    trace = {
        "type": "scatter",
        "mode": "markers+text",
        "x": banks["pces"].to_list(),
        "y": banks[column].to_list(),
        "text": [charts.plain(bank) if bank in named else "" for bank in banks["bank"]],
        "textposition": [("top center", "bottom center")[n % 2] for n in range(len(banks))],
        "textfont": {"size": 10},
        "hovertext": [charts.plain(name) for name in banks["name"]],
        "hoverinfo": "text+x+y",
        "cliponaxis": False,
        "marker": {
            "size": 9,
            "color": ["#c0392b" if b in low else charts.BLUE for b in banks["bank"]],
        },
    }
    xaxis = {"title": {"text": "Share of risk (PCES)"}, "tickformat": ".0%", "rangemode": "tozero"}
    figure = charts.figure([trace], 320, xaxis=xaxis, yaxis={"title": {"text": title}})
    note = " Red: a low O-SII buffer for the share." if low else ""
    return Chart(f"{title.removesuffix(' (%)')} against share of risk.{note}", figure, is_half=True)
