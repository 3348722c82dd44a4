"""The tail under other distributions than the Gaussian, and under the project's variants."""

import math

import polars as pl

from sysrisk.analysis.credit import tails
from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Grid, Section, percent
from sysrisk.report.data import ReportData
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.risk import SYSTEM_RISK_BY_LEVEL

_MOST_BANKS = 10


def by_model(data: ReportData) -> Section | None:
    if (stored := data.simulated) is None:
        return None
    found = tails.tails_by_model(stored)
    grid, shares = tails.system_figures(stored, found), tails.bank_shares(stored, found)
    models = [(name, grid.filter(dof=d, skew=s)) for name, (d, s) in tails.PAPERS_MODELS.items()]
    variants = data.rows(SYSTEM_RISK_BY_LEVEL).filter(pl.col("variant") != BASELINE)
    models += [(name, rows) for (name,), rows in variants.group_by("variant", maintain_order=True)]
    level = data.system["tail_probability"]
    rows = [
        (name, percent(var), percent(ess))
        for name, levels in models
        for var, ess in levels.filter(tail_probability=level).select("var", "ess").rows()
    ]
    return Section(
        "The tail, by model",
        [
            "The tail is the system's worst outcomes. Student's t makes extreme years likelier, "
            "and a skew makes bad ones likelier than good ones. "
            f"At the same PDs, ESS is {rows[0][2]} in the main, Gaussian model, {rows[1][2]} with "
            f"Student's t of {tails.USUAL_DOF:g} degrees of freedom, and {rows[2][2]} with a skew "
            "of \N{MINUS SIGN}1 as well. Spreads cannot tell these apart, so read the last two as "
            "stresses."
        ],
        [
            Chart(
                "Probability of losing more than a given share.",
                _exceedance(models),
                True,
                name="tails",
            ),
            Grid(
                f"The worst {data.tail} under each model. A variant has its own banks and horizon.",
                ("Model", "VaR", "ESS"),
                rows,
                is_half=True,
            ),
            Chart(
                "ESS by skew and degrees of freedom.",
                _over_skew(grid.filter(tail_probability=level)),
                is_half=True,
                name="skew",
            ),
            Chart(
                "The largest shares of the risk, by model.",
                _shares(data, shares),
                True,
                name="shares_by_model",
            ),
        ],
        part="annex",
    )


def _exceedance(models: list[tuple[str, pl.DataFrame]]) -> charts.Figure:
    ordered = [(name, rows.sort("tail_probability")) for name, rows in models]
    ticks = sorted({level for _, rows in models for level in rows["tail_probability"]})
    return charts.figure(
        [charts.curve(name, rows["var"], rows["tail_probability"]) for name, rows in ordered],
        320,
        xaxis={"title": {"text": "Loss, as a share of liabilities"}, "tickformat": ".0%"},
        yaxis={
            "title": {"text": "Probability"},
            "type": "log",
            "tickvals": ticks,
            "tickformat": ".2~%",
        },
    )


def _over_skew(grid: pl.DataFrame) -> charts.Figure:
    curves = [
        charts.curve(
            "No fat tails" if math.isinf(dof) else f"{dof:g} degrees", of["skew"], of["ess"]
        )
        for (dof,), of in grid.group_by("dof", maintain_order=True)
    ]
    xaxis = {"title": {"text": "Skew"}, "tickvals": list(tails.SKEWS)}
    return charts.figure(curves, 320, xaxis=xaxis, yaxis={"tickformat": ".0%"})


def _shares(data: ReportData, shares: pl.DataFrame) -> charts.Figure:
    shown = data.banks.head(_MOST_BANKS).select("bank", "name")
    shares = shown.join(shares, on="bank", maintain_order="left")
    traces = [
        {"name": name, "x": shares.filter(dof=dof, skew=skew)["pces"].to_list()}
        for name, (dof, skew) in tails.PAPERS_MODELS.items()
    ]
    return charts.bars([data.label(bank) for bank in shown["bank"]], traces)
