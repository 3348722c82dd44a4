"""Whether the other measures rank the banks as the main one does."""

import polars as pl

from sysrisk.report import charts
from sysrisk.report.attribution import MOST_BARS
from sysrisk.report.blocks import Chart, Grid, Section, listing
from sysrisk.report.data import ReportData
from sysrisk.tables.comparison import MEASURE_CORRELATIONS, MEASURE_TITLES

_INFERRED = "\N{DAGGER}"
_POOLS = {
    "pooled": "By how much risk a bank carries, which grows with its size",
    "pooled_exposure": "By how hard a bank would be hit, whatever its size",
}
_IN_TABLE = (
    "pces",
    "pooled",
    "dip",
    "srisk_beta",
    "ses",
    "systemic_cca",
    "pooled_exposure",
    "equity_mes",
    "delta_covar",
    "corisk",
)


def agreement(data: ReportData) -> Section | None:
    ranks = data.measure_ranks
    with_pces = data.rows(MEASURE_CORRELATIONS).filter(
        pl.col("measure") == "pces", ~pl.col("other").is_in(("pces", *_POOLS)), pl.col("banks") > 2
    )
    with_pces = with_pces.drop_nulls().sort("correlation", "other", descending=True)
    if len(with_pces) < 2:
        return None
    synthetic = set(ranks.filter("is_synthetic")["measure"])
    labels = [
        MEASURE_TITLES.get(one, one) + _INFERRED * (one in synthetic) for one in with_pces["other"]
    ]
    paragraphs = [
        *(_pool(data, ranks, pool) for pool in _POOLS if pool in ranks["measure"]),
        "The other measures answer other questions or repeat one of these, and are not pooled.",
    ]
    chart = Chart(
        "How closely each method's ranking follows ours (PCES), from \N{MINUS SIGN}1 to 1.",
        charts.bars(labels, [{"x": with_pces["correlation"].to_list()}], ".1f"),
        name="agreement",
    )
    notes = [" ".join(paragraphs), *(_synthetic(data) if synthetic else ())]
    return Section("Do other methods agree?", notes, [chart, _table(data, ranks)])


def _pool(data: ReportData, ranks: pl.DataFrame, pool: str) -> str:
    voters = set(ranks.filter(pool=pool)["measure"])
    first = ranks.filter(measure=pool).sort("rank", "bank").head(3)
    names = [data.some([row["bank"]]) + _INFERRED * row["is_synthetic"] for row in first.to_dicts()]
    pooled = listing([label for measure, label in MEASURE_TITLES.items() if measure in voters])
    return f"{_POOLS[pool]}, {listing(names)} rank highest (pooled over {pooled})."


def _synthetic(data: ReportData) -> list[str]:
    return [
        f"{_INFERRED} Rests in part on an MES inferred from the accounts of a bank without listed "
        f"shares. Tried on the listed banks, it is typically off by {100 * error:.1f} points."
        for error in data.rows("synthetic_mes_fits")["left_out_rmse"]
    ]


def _table(data: ReportData, ranks: pl.DataFrame) -> Grid:
    cells = {
        (row["bank"], row["measure"]): f"{row['rank']}{_INFERRED * row['is_synthetic']}"
        for row in ranks.to_dicts()
    }
    measures = [measure for measure in _IN_TABLE if measure in ranks["measure"]]
    return Grid(
        "Ranks; 1 is the riskiest. A blank means that the measure does not cover the bank.",
        ("Bank", *(MEASURE_TITLES[measure] for measure in measures)),
        [
            (data.link(bank), *(cells.get((bank, measure), "") for measure in measures))
            for bank in data.banks["bank"].head(MOST_BARS)
        ],
    )
