"""The field's other indicators, and whether they agree with the main ranking."""

import polars as pl

from sysrisk.report import charts
from sysrisk.report.attribution import MOST_BARS
from sysrisk.report.blocks import Chart, Grid, Section, listing, percent
from sysrisk.report.data import ReportData
from sysrisk.tables import ALL_TABLES
from sysrisk.tables.market.comparison import MEASURE_CORRELATIONS, MEASURE_RANKS
from sysrisk.warehouse.scripts import script

_MEASURES = {
    "pces": "PCES",
    "pooled": "Pooled",
    "credit_mes": "Credit MES",
    "srisk": "SRISK",
    "srisk_dcc": "SRISK (DCC)",
    "ses": "SES",
    "systemic_cca": "Systemic CCA",
    "equity_mes": "Equity MES",
    "delta_covar": "Delta CoVaR",
    "exposure_delta_covar": "Exposure CoVaR",
    "nearness_to_default": "Merton",
    "corisk": "CoRisk",
    "cds_pcas": "PCAS (CDS)",
    "equity_pcas": "PCAS (equity)",
    "cds_centrality": "Centrality (CDS)",
    "equity_centrality": "Centrality (equity)",
}
_IN_TABLE = (
    "pces",
    "pooled",
    "srisk",
    "ses",
    "systemic_cca",
    "equity_mes",
    "delta_covar",
    "corisk",
)
# By the names in sql/queries/indicators.sql: the caption, and the format of the axis.
_INDICATORS = {
    "dip": ("Distress insurance premium, as a share of liabilities a year.", ".2~%"),
    "bsi": ("CIMDO: expected number of defaults, given at least one.", ""),
    "srisk": ("SRISK: capital lacking in a crisis, in the files' money unit.", "~s"),
    "delta_covar": ("Delta CoVaR: the mean over banks.", ".1~%"),
    "systemic_cca": ("Systemic CCA: the creditors' joint tail loss, in the same unit.", "~s"),
    "risk_fraction": ("Variance in the first principal components.", ".0%"),
    "degree": ("Pairs of banks with a Granger link.", ".0%"),
    "ciss": ("CISS, from the project's own indicators.", ""),
    "p_high": ("SWARCH: probability of high volatility.", ".0%"),
    "intensity": ("Default intensity: defaults a year.", ""),
    "contagion": ("Contagion: capital lost after the worst single failure.", ".0%"),
    "ramsi": ("RAMSI: probability that a bank fails within three years.", ".1~%"),
}


def agreement(data: ReportData) -> Section | None:
    ranks = data.rows(MEASURE_RANKS)
    with_pces = data.rows(MEASURE_CORRELATIONS).filter(
        pl.col("measure") == "pces", ~pl.col("other").is_in(("pces", "pooled")), pl.col("banks") > 2
    )
    with_pces = with_pces.drop_nulls().sort("correlation", "other", descending=True)
    if len(with_pces) < 2:
        return None
    place = {
        (bank, measure): rank
        for bank, measure, rank in ranks.select("bank", "measure", "rank").rows()
    }
    measures = [measure for measure in _IN_TABLE if measure in ranks["measure"]]
    rows = [
        (name, *(str(place.get((bank, measure), "")) for measure in measures))
        for bank, name in data.banks.select("bank", "name").head(MOST_BARS).rows()
    ]
    pooled = ranks.filter(measure="pooled").sort("rank", "bank")["bank"].head(3)
    labels = [_MEASURES.get(other, other) for other in with_pces["other"]]
    return Section(
        "Do other methods agree?",
        [
            f"Pooled over all measures, {listing([data.name(bank) for bank in pooled])} rank "
            "highest. PCES, SRISK, SES and Systemic CCA grow with a bank's size and the others do "
            "not, so the two kinds can disagree without either being wrong."
        ],
        [
            Chart(
                "Rank correlation with PCES, over the banks that both cover.",
                charts.bars(labels, [{"x": with_pces["correlation"].to_list()}], ".1f"),
            ),
            Grid(
                "Ranks; 1 is the riskiest. A blank means that the measure does not cover the bank.",
                ("Bank", *(_MEASURES[measure] for measure in measures)),
                rows,
            ),
        ],
    )


def indicators(data: ReportData) -> Section | None:
    span = {"first": data.system_history["week"][0], "last": data.week}
    series = data.project.warehouse.select(script("queries/indicators"), span).drop_nulls()
    blocks: list[Chart | Grid] = []
    for indicator, (caption, tick) in _INDICATORS.items():
        if (rows := series.filter(indicator=indicator).sort("label")).is_empty():
            continue
        lines = {
            str(label): part for (label,), part in rows.partition_by("label", as_dict=True).items()
        }
        xaxis = (
            {"range": [str(span["first"]), str(span["last"])]}
            if len(data.system_history) > 3
            else {}
        )
        blocks.append(Chart(caption, charts.over_time(lines, tick, 190, xaxis=xaxis), is_half=True))
    options = data.rows(ALL_TABLES["option_pds"]).select("bank", "expiry", "pd", "reason").rows()
    if options:
        cells = [
            (data.name(b), str(expiry), why or percent(pd, 2)) for b, expiry, pd, why in options
        ]
        blocks.append(Grid("PDs implied by options.", ("Bank", "Until", "PD"), cells, labels=3))
    return Section("Other indicators", [], blocks) if blocks else None
