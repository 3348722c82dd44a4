"""Who carries the risk: countries, banks, and how that compares with their capital."""

import polars as pl

from sysrisk.analysis.capital import as_fractions
from sysrisk.inputs.market import CET1_RATIO
from sysrisk.report import charts, scatter
from sysrisk.report.blocks import Chart, Grid, Section, listing, percent, points
from sysrisk.report.certainty import shares_figure
from sysrisk.report.data import CAVEAT, PROXY, ReportData
from sysrisk.report.proposal import proposal
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.risk import COUNTRY_RISK

MOST_BARS, _NAMED = 40, 10


def countries(data: ReportData) -> Section | None:
    rows = data.rows(COUNTRY_RISK).filter(variant=BASELINE).sort("pces", descending=True)
    if len(rows) < 2:
        return None
    top = rows.row(0, named=True)
    shown = rows.head(MOST_BARS)
    traces: list[charts.Figure] = [
        {"name": "Share of the risk", "x": shown["pces"].to_list()},
        {"name": "Of liabilities", "x": shown["weight"].to_list(), **charts.DIAMONDS},
    ]
    share = pl.col("weight").filter(basis="proxy").sum() / pl.sum("weight")
    proxied = dict(data.banks.group_by("country").agg(share).rows())
    names = [
        country + {0: "", 1: PROXY}.get(proxied.get(country, 0), " (part proxy)")
        for country in rows["country"]
    ]
    cells = zip(names, rows.select("pces", "weight", "ess").rows(), strict=True)
    return Section(
        "Countries",
        [
            f"{names[0]} carries {percent(top['pces'])} of the risk with "
            f"{percent(top['weight'])} of the liabilities."
        ],
        [
            Chart(
                "Shares of the system.",
                charts.bars(names[:MOST_BARS], traces),
                is_half=True,
                name="countries",
            ),
            Grid(
                f"Own ESS is the country's loss in its own worst {data.tail} of outcomes.",
                ("Country", "Risk", "Liabilities", "Own ESS"),
                [(name, *map(percent, figures)) for name, figures in cells],
                is_half=True,
            ),
        ],
    )


def ranking(data: ReportData) -> Section:
    banks, labels, changes = data.banks, data.caveat_labels, _changes(data)
    figure = shares_figure(data, banks.head(MOST_BARS))
    caption = "Each bank's share" if len(banks) <= MOST_BARS else f"The {MOST_BARS} largest shares"
    caption += " of the risk" + ", with its 90% band" * bool(data.estimates.uncertainty) + "."
    caption += " Hatched: a proxy." * bool(data.proxied)
    has_countries = banks["country"].n_unique() > 1
    rows = [
        (
            str(bank["pces_rank"]),
            data.link(bank["bank"]),
            (bank["country"] or "") * has_countries,
            labels.get(bank["bank"], ""),
            percent(bank["pces"]),
            changes.get(bank["bank"], ""),
            *(percent(bank[name]) for name in ("weight", "pd", "mes", "el")),
        )
        for bank in banks.iter_rows(named=True)
    ]
    text = (
        f"A bank's share is its part of the system's loss in the worst {data.tail} of outcomes. "
        "Its name leads to its page."
    )
    if unlisted := sum(banks.filter("unlisted")["pces"]):
        text += f" The unlisted banks together carry {percent(unlisted)}."
    notes = "MES and EL are shares of the bank's own liabilities."
    if changes:
        notes += (
            f" Change is in points of the share since {data.system_history['week'][-2]}, without "
            "any change of contract, and in brackets if within the margin of error."
        )
    header = (
        *("#", "Bank", "Country" * has_countries, f"Caveats{CAVEAT}" * bool(labels), "Share"),
        *("Change" * bool(changes), "Liabilities", "PD", "MES", "EL"),
    )
    blocks = (Chart(caption, figure, name="ranking"), Grid(notes, header, rows, labels=4))
    return Section("Banks", [text], blocks, anchor="banks")


def _changes(data: ReportData) -> dict[str, str]:
    if data.changes is None:
        return {}
    sure = data.estimates.uncertainty
    slight = set(sure.banks.filter(~pl.col("exceeds_band"))["bank"]) if sure else set()
    moves = data.changes.pces.select("bank", pl.col("change") - pl.col("contract")).rows()
    cells = {bank: ("({})" if bank in slight else "{}").format(points(by, 2)) for bank, by in moves}
    return cells | dict.fromkeys(data.changes.entered, "new")


def capital(data: ReportData) -> Section | None:
    banks, (paragraphs, blocks) = data.banks, proposal(data)
    buffered = banks.drop_nulls("osii_buffer_pct")
    is_screened = not blocks  # a proposal says more than the screen for low buffers
    low = low_buffers(buffered) if is_screened else []
    if not buffered.is_empty():
        blocks.append(_against(data, buffered, "osii_buffer_pct", "O-SII buffer (%)", low))
        if is_screened:
            paragraphs.append(_screen(data, buffered.filter(pl.col("bank").is_in(low))))
        paragraphs.append("Today's buffers are those in the bank list, whatever the week.")
    if CET1_RATIO.is_present(data.project):
        ratios = as_fractions(data.project, CET1_RATIO, data.week)
        ratios = ratios.select("bank", cet1=100 * pl.col("value"))
        if not (known := banks.join(ratios, on="bank")).is_empty():
            blocks.append(_against(data, known, "cet1", "CET1 ratio (%)", low))
    return Section("Risk and capital", paragraphs, blocks) if blocks else None


def _screen(data: ReportData, low: pl.DataFrame) -> str:
    rule = (
        "an above-average share of the risk, and a buffer no higher than the median of the "
        "banks with less than half that share"
    )
    names = [
        f"{data.some([bank['bank']])} with {bank['osii_buffer_pct']:g}% for "
        f"{percent(bank['pces'])} of the risk"
        for bank in low.iter_rows(named=True)
    ]
    if not names:
        return f"No bank has {rule}."
    more = [f"{len(names) - _NAMED} more"] * (len(names) > _NAMED)
    return f"The buffer is low for the share at {listing(names[:_NAMED] + more)}: {rule}."


def low_buffers(banks: pl.DataFrame) -> list[str]:
    low = []
    for bank, pces, buffer in banks.select("bank", "pces", "osii_buffer_pct").iter_rows():
        usual = banks.filter(pl.col("pces") < pces / 2)["osii_buffer_pct"].median()
        if pces > banks["pces"].mean() and usual is not None and buffer <= usual:
            low.append(bank)
    return low


def _against(
    data: ReportData, banks: pl.DataFrame, column: str, title: str, low: list[str]
) -> Chart:
    figure = scatter.labelled_dots(data, banks, column, ("Share of the risk", title), low)
    caption = f"{title.removesuffix(' (%)')} against share of the risk.{scatter.note(data, banks)}"
    caption += " Red: a low O-SII buffer for the share." * bool(low)
    return Chart(caption, figure, is_half=True, name=column.removesuffix("_pct"))
