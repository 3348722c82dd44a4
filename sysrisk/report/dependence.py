"""How the banks move and fail together, and how that shapes the tail."""

import polars as pl

from sysrisk.report import charts
from sysrisk.report.attribution import MOST_BARS
from sysrisk.report.blocks import Chart, Grid, Section, percent
from sysrisk.report.data import ReportData
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.model import CORRELATIONS, FACTOR_FITS, FACTOR_LOADINGS
from sysrisk.tables.core.risk import SYSTEM_RISK_BY_LEVEL
from sysrisk.tables.credit.defaults import JOINT_DEFAULTS


def factors(data: ReportData) -> Section:
    shown = data.banks["bank"].head(MOST_BARS)
    loadings = data.rows(FACTOR_LOADINGS).filter(pl.col("bank").is_in(shown.to_list()))
    loadings = loadings.sort(-pl.col("factor_share"), "bank", "factor")
    banks = loadings["bank"].unique(maintain_order=True).to_list()
    by_factor = loadings.partition_by("factor", as_dict=True).items()
    dots = [
        {"name": f"Factor {k}", "type": "scatter", "mode": "markers", "x": of["loading"].to_list()}
        for (k,), of in by_factor
    ]
    parts = [{"name": f"Factor {k}", "x": (of["loading"] ** 2).to_list()} for (k,), of in by_factor]
    explained = percent(data.rows(FACTOR_FITS)["explained"][0], 0)
    return Section(
        "Common factors",
        [f"The factors explain {explained} of the average bank's variance; the rest is its own."],
        [
            Chart("Loadings.", charts.bars(banks, dots, ".1f"), is_half=True),
            Chart("Variance explained.", charts.bars(banks, parts, barmode="stack"), is_half=True),
        ],
    )


def together(data: ReportData) -> Section | None:
    shown = data.banks.head(MOST_BARS).sort("country", "pces_rank")["bank"].to_list()
    if len(shown) < 2:
        return None
    distinct = pl.col("bank") != pl.col("other")
    correlations = data.rows(CORRELATIONS).filter(distinct)
    mean = correlations.select(pl.mean("correlation")).item()
    text = f"The mean correlation between two banks is {mean:.2f}."
    blocks = [
        Chart(
            "Correlations implied by CDS spreads; banks by country.",
            charts.heat_map(shown, _matrix(correlations, "correlation", shown), ".2f", True),
            is_half=True,
        )
    ]
    if not (joint := data.rows(JOINT_DEFAULTS).filter(distinct)).is_empty():
        pair = joint.sort("cpd").row(-1, named=True)
        text += (
            f" The closest tie: if {data.name(pair['other'])} defaults, "
            f"{data.name(pair['bank'])} does too with probability {percent(pair['cpd'], 0)}."
        )
        figure = charts.heat_map(shown, _matrix(joint, "cpd", shown), ".0%", False)
        caption = "Probability that the row's bank defaults if the column's does."
        blocks.append(Chart(caption, figure, is_half=True))
    return Section("Failing together", [text], blocks)


def exceedance(data: ReportData) -> Section:
    levels = data.rows(SYSTEM_RISK_BY_LEVEL)
    levels = levels.sort(pl.col("variant") != BASELINE, "variant", "tail_probability")
    models = levels.partition_by("variant", as_dict=True)
    curves = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": charts.plain(str(variant)),
            "x": rows["var"].to_list(),
            "y": rows["tail_probability"].to_list(),
        }
        for (variant,), rows in models.items()
    ]
    ticks = levels["tail_probability"].unique().sort().to_list()
    figure = charts.figure(
        curves,
        320,
        xaxis={"title": {"text": "Loss, as a share of liabilities"}, "tickformat": ".0%"},
        yaxis={"type": "log", "tickvals": ticks, "tickformat": ".2~%"},
    )
    headline = levels.filter(tail_probability=data.system["tail_probability"])
    rows = headline.select("variant", "var", "ess").rows()
    return Section(
        "The tail, by model",
        [],
        [
            Chart("Probability of losing more than a given share.", figure, is_half=True),
            Grid(
                f"The worst {data.tail} under each model, for its own banks and horizon.",
                ("Model", "VaR", "ESS"),
                [(variant, percent(var), percent(ess)) for variant, var, ess in rows],
                is_half=True,
            ),
        ],
    )


def _matrix(pairs: pl.DataFrame, column: str, banks: list[str]) -> list[list[float | None]]:
    cells = {(bank, other): v for bank, other, v in pairs.select("bank", "other", column).rows()}
    return [[cells.get((bank, other)) for other in banks] for bank in banks]
