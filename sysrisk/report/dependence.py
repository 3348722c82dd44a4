"""How the banks move and fail together."""

import polars as pl

from sysrisk.analysis.credit.dependence import ranked_pairs, scree
from sysrisk.analysis.stored import StoredWeek
from sysrisk.report import charts
from sysrisk.report.attribution import MOST_BARS
from sysrisk.report.blocks import Chart, Grid, Section, percent
from sysrisk.report.data import ReportData
from sysrisk.tables.core.model import CORRELATIONS, FACTOR_FITS, FACTOR_LOADINGS, UNIVERSE

_MOST_PAIRS, _MOST_COMPONENTS, _MOST_IN_HALF, _MOST_DOTS = 10, 12, 16, 800


def factors(data: ReportData) -> Section:
    shown = data.banks["bank"].head(MOST_BARS)
    loadings = data.rows(FACTOR_LOADINGS).filter(pl.col("bank").is_in(shown.to_list()))
    loadings = loadings.sort(-pl.col("factor_share"), "bank", "factor")
    banks = [data.label(bank) for bank in loadings["bank"].unique(maintain_order=True)]
    by_factor = loadings.partition_by("factor", as_dict=True).items()
    dots = [
        {"name": f"Factor {k}", "type": "scatter", "mode": "markers", "x": of["loading"].to_list()}
        for (k,), of in by_factor
    ]
    parts = [{"name": f"Factor {k}", "x": (of["loading"] ** 2).to_list()} for (k,), of in by_factor]
    explained = percent(data.rows(FACTOR_FITS)["explained"][0], 0)
    return Section(
        "Common factors",
        [
            "A factor is a source of risk that all banks share, and a loading says how strongly a "
            f"bank follows it. The factors explain {explained} of the average bank's variance; the "
            "rest is its own."
        ],
        [
            Chart("Loadings.", charts.bars(banks, dots, ".1f"), True, name="loadings"),
            Chart(
                "Variance explained.",
                charts.bars(banks, parts, barmode="stack"),
                True,
                name="explained",
            ),
            *([_scree(data.simulated)] if data.simulated else []),
        ],
        part="annex",
    )


def together(data: ReportData) -> Section | None:
    estimated = data.banks.join(data.rows(UNIVERSE).filter("is_estimated"), on="bank", how="semi")
    shown = estimated.head(MOST_BARS).sort("country", "pces_rank")["bank"].to_list()
    if len(shown) < 2:
        return None
    codes = [data.code(bank) for bank in shown]
    distinct = pl.col("bank") != pl.col("other")
    are_members = pl.all_horizontal(pl.col("bank", "other").is_in(estimated["bank"].implode()))
    correlations = data.rows(CORRELATIONS).filter(distinct, are_members)
    mean = correlations.select(pl.mean("correlation")).item()
    text = f"The mean correlation between two banks with a history of quotes is {mean:.2f}."
    blocks: list[Chart | Grid] = [
        Chart(
            "Correlations implied by CDS spreads; banks by country. Codes are in the key.",
            charts.heat_map(codes, _matrix(correlations, "correlation", shown), ".2f", True),
            is_half=len(shown) <= _MOST_IN_HALF,
            name="correlations",
        )
    ]
    if data.simulated is None:
        return Section("Failing together", [text], blocks, part="annex")
    pairs = ranked_pairs(data.simulated)
    swapped = pairs.select(
        bank="other", other="bank", cpd="reverse_cpd", factor_cpd="factor_reverse_cpd"
    )
    both_ways = pl.concat([pairs.select(swapped.columns), swapped])
    pair = both_ways.sort("cpd", maintain_order=True).row(-1, named=True)
    text += (
        f" The closest tie: if {data.some([pair['other']])} defaults, {data.some([pair['bank']])} "
        f"does too with probability {percent(pair['cpd'], 0)} at their own correlation. The main "
        f"model, which simplifies the correlations, gives {percent(pair['factor_cpd'], 0)}. "
        "These probabilities are risk-neutral."
    )
    figure = charts.heat_map(codes, _matrix(both_ways, "cpd", shown), ".0%", False)
    caption = "Probability that the row's bank defaults if the column's does, pair by pair."
    blocks.append(Chart(caption, figure, len(shown) <= _MOST_IN_HALF, name="conditional_defaults"))
    blocks += [_pair_table(data, pairs), _pair_dots(data, pairs)]
    return Section("Failing together", [text], blocks, part="annex")


def _pair_table(data: ReportData, pairs: pl.DataFrame) -> Grid:
    rows = [
        (
            f"{data.code(pair['bank'])}, {data.code(pair['other'])}",
            f"{pair['correlation']:.2f}",
            percent(pair["jpd"], 2),
            percent(pair["cpd"], 0),
            percent(pair["factor_cpd"], 0),
        )
        for pair in pairs.head(_MOST_PAIRS).iter_rows(named=True)
    ]
    caption = (
        "The pairs likeliest to default together. Given is the first bank's probability if the "
        "second defaults, at their own correlation and in the main model."
    )
    return Grid(caption, ("Pair", "Correlation", "Both", "Given", "In model"), rows, is_half=True)


def _pair_dots(data: ReportData, pairs: pl.DataFrame) -> Chart:
    shown = pairs.head(_MOST_DOTS)
    names = [f"{data.code(a)}, {data.code(b)}" for a, b in shown["bank", "other"].rows()]
    is_proxied = [not data.proxied.isdisjoint(pair) for pair in shown["bank", "other"].rows()]
    dots = charts.curve("", shown["correlation"], shown["jpd"]) | {
        "mode": "markers",
        "hovertext": list(map(charts.plain, names)),
        "marker": {"size": 5, "symbol": ["circle-open" if p else "circle" for p in is_proxied]},
    }
    caption = "Each pair's probability of defaulting together, against its correlation."
    caption += f" The {_MOST_DOTS} likeliest are shown." * (len(pairs) > _MOST_DOTS)
    caption += " Hollow: with a proxy." * any(is_proxied)
    if pairs["correlation"].n_unique() > 2:
        rho = pairs.select(pl.corr("correlation", "jpd", method="spearman")).item()
        caption += f" The two rank the pairs with a correlation of {rho:.2f}."
    xaxis, yaxis = (
        {"title": {"text": "Correlation"}},
        {"title": {"text": "Both default"}, "tickformat": ".2~%"},
    )
    return Chart(caption, charts.figure([dots], 320, xaxis=xaxis, yaxis=yaxis), True, name="pairs")


def _scree(stored: StoredWeek) -> Chart:
    rows = scree(stored).head(_MOST_COMPONENTS)
    number = rows["component"].cast(pl.Float64)
    traces = [
        charts.curve("Cumulative", number, rows["cumulative"]),
        charts.curve("Each component", number, rows["share"]),
    ]
    xaxis = {"title": {"text": "Principal component"}, "dtick": 1}
    figure = charts.figure(traces, 240, xaxis=xaxis, yaxis={"tickformat": ".0%"})
    return Chart(
        "Variance in the principal components of the correlations.", figure, True, name="scree"
    )


def _matrix(pairs: pl.DataFrame, column: str, banks: list[str]) -> list[list[float | None]]:
    pairs = pairs.filter(pl.all_horizontal(pl.col("bank", "other").is_in(banks)))
    cells = {(bank, other): v for bank, other, v in pairs.select("bank", "other", column).rows()}
    return [[cells.get((bank, other)) for other in banks] for bank in banks]
