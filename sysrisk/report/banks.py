"""A page for each bank in the system, and the key to their codes."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from statistics import NormalDist
from typing import Any

import polars as pl

from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Grid, Section, Tile, day, listing, percent
from sysrisk.report.caveats import direction, plain_words, with_breaks
from sysrisk.report.data import CAVEAT, PROXY, ReportData
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.model import ADJUSTED_SPREADS, FACTOR_LOADINGS, QUOTE_LIQUIDITY
from sysrisk.tables.core.proxies import PROXY_PEERS, PROXY_SPREADS
from sysrisk.weeks import WEEK
from sysrisk.wording import ordinal, span

Row = dict[str, Any]
MOST_CHARTED = 40  # a bank's charts take some 25 kB
_WEEKS_AGO, _PEERS = (0, 4, 13, 52), 5
_TIERS = {"SR": "senior", "SNP": "senior non-preferred", "SUB": "subordinated"}
_CHARTS = {
    "share": ("pces", ".1~%", "Its share of the risk."),
    "pd": ("pd", ".1~%", "Its probability of default within a year, risk-neutral."),
    "spread": ("spread", "", "The spread behind its PD, with any add-on, in basis points."),
}
_OTHER_METHODS = {
    "dip": "Price of insuring it against distress",
    "srisk_beta": "Capital lacking after a crash",
    "equity_mes": "Fall of its shares in a crash",
    "pooled": "Risk carried, over all methods",
}
_HISTORY = """
SELECT week, bank, pces, pces_rank, pd, universe.basis IS NOT DISTINCT FROM 'proxy' AS is_proxied,
    if(is_proxied, proxy_bp, adjusted_bp) AS spread
FROM bank_risk
JOIN universe USING (week, bank)
JOIN default_probabilities USING (week, bank)
LEFT JOIN adjusted_spreads USING (week, bank)
LEFT JOIN proxy_spreads USING (week, bank)
WHERE variant = $variant AND week <= $last
    AND (list_contains($banks, bank) OR list_contains($weeks, week))
ORDER BY bank, week
"""


def key(data: ReportData) -> Section:
    rows = [
        (code, data.link(code), country or "", {True: "yes", False: "no", None: ""}[listed])
        for code, country, listed in data.banks.sort("bank")["bank", "country", "listed"].rows()
    ]
    text = (
        f"Each name leads to the bank's page. A bank marked{PROXY} has no usable quote, and its "
        f"figures rest on an estimate. One marked{CAVEAT} has a caveat on its data. A listed "
        "bank is one whose shares trade on an exchange."
    )
    grid = Grid("", ("Code", "Bank", "Country", "Listed"), rows, labels=4)
    return Section("Key to the banks", [text], [grid], part="annex", anchor="key")


def pages(data: ReportData) -> list[Section]:
    banks, charted = _described(data), data.banks["bank"].head(MOST_CHARTED).to_list()
    weeks = [data.week - WEEK * ago for ago in _WEEKS_AGO]
    peers = data.rows(PROXY_PEERS).filter(pl.col("weight") > 0).sort(-pl.col("weight"), "peer")
    histories, peers_of, caveats, ranks = (
        rows.partition_by("bank", as_dict=True)
        for rows in (_history(data, charted, weeks), peers, data.bank_caveats, data.measure_ranks)
    )
    sections = []
    for bank in banks.to_dicts():
        code = bank["bank"]
        history, own_peers = histories.get((code,)), peers_of.get((code,))
        blocks: list[Chart | Grid] = []
        if (code,) in caveats:
            blocks.append(_caveats(caveats[code,]))
        if history is not None:
            blocks += _charts(data, code, history) if code in charted else []
            blocks.append(_earlier(history.filter(pl.col("week").is_in(weeks))))
        blocks.append(_ranks(data, bank, ranks.get((code,))))
        basis = _proxy(data, bank, own_peers) if code in data.proxied else _quote(bank)
        paragraphs = [_size(data, bank), " ".join([*basis, *_dependence(bank)])]
        title, tiles = data.label(code), _tiles(data, bank)
        sections.append(Section(title, paragraphs, blocks, tiles, "bank", data.anchors[code]))
    return sections


def bank_charts(data: ReportData, bank: str) -> list[Chart]:
    """Returns those of a bank's page, also for a bank too small to have them there."""
    return _charts(data, bank, _history(data, [bank], [data.week]).filter(bank=pl.lit(bank)))


def _history(data: ReportData, banks: Sequence[str], weeks: Sequence[date]) -> pl.DataFrame:
    """Returns every week of these banks, and these weeks of every bank."""
    wanted = {"variant": BASELINE, "last": data.week, "banks": banks, "weeks": weeks}
    return data.project.warehouse.select(_HISTORY, wanted)


def _described(data: ReportData) -> pl.DataFrame:
    """Returns the ranking with each bank's quote or proxy, its bands and its other ranks."""
    parts = [
        data.rows(ADJUSTED_SPREADS).select(
            "bank", "date", "quoted_bp", "addon_bp", "adjusted_bp", tier="seniority"
        ),
        data.rows(PROXY_SPREADS).select("bank", "cause", "source", "own_week", "proxy_bp", "error"),
        data.rows(FACTOR_LOADINGS).select("bank", loadings_from="source").unique("bank"),
        data.rows(QUOTE_LIQUIDITY).select("bank", "dependence_source"),
    ]
    if sure := data.estimates.uncertainty:
        parts.append(sure.banks.select("bank", pl.col("^.*(pces|rank)_(low|high)$")))
    banks = data.banks
    for part in parts:
        banks = banks.join(part, on="bank", how="left", maintain_order="left")
    return banks.with_columns(
        pl.col("weight", "pd", "mes").rank("min", descending=True).name.suffix("_place"),
        home_place=pl.col("pces").rank("min", descending=True).over("country"),
        at_home=pl.len().over("country"),
    )


def _tiles(data: ReportData, bank: Row) -> list[Tile]:
    band, ranks = "no band was computed", f"of {len(data.banks):,} banks"
    if "pces_low" in bank:
        band = f"90% band {span(percent(bank['pces_low']), percent(bank['pces_high']))}"
        ranks += f"; 90% band {span(ordinal(bank['rank_low']), ordinal(bank['rank_high']))}"
    is_proxied = bank["basis"] == "proxy"
    spread = bank["proxy_bp" if is_proxied else "quoted_bp"]
    return [
        Tile("Share of the risk", percent(bank["pces"]), band),
        Tile("Rank", ordinal(bank["pces_rank"]), ranks),
        Tile("Probability of default (PD)", percent(bank["pd"], 2), "within a year; no forecast"),
        Tile("Proxy spread" if is_proxied else "Quoted spread", _bp(spread), "basis points a year"),
    ]


def _size(data: ReportData, bank: Row) -> str:
    amount = f", or {data.amounts.loss(data.system['ess'] * bank['pces'])}" * data.has_unit
    return (
        f"{bank['name']} ({', '.join(filter(None, (bank['bank'], bank['country'])))}) has "
        f"{percent(bank['weight'])} of the system's liabilities. In the system's worst "
        f"{data.tail} of outcomes its loss averages {percent(bank['mes'])} of its liabilities"
        f"{amount}. Losses and PDs are risk-neutral: they hold the market's premium for risk."
    )


def _quote(bank: Row) -> Iterator[str]:
    if bank["quoted_bp"] is None:  # the week is partly recomputed
        return
    yield (
        f"A credit default swap on its {_TIERS.get(bank['tier'], bank['tier'])} debt was quoted "
        f"at {_bp(bank['quoted_bp'])} basis points on {day(bank['date'])}."
    )
    if bank["addon_bp"]:
        yield (
            f"An estimated add-on takes that to {_bp(bank['adjusted_bp'])}, to compare with quotes "
            "on more junior debt. So its PD may be off either way."
        )


def _proxy(data: ReportData, bank: Row, peers: pl.DataFrame | None) -> Iterator[str]:
    if bank["proxy_bp"] is None:
        return
    lacks = "Its quote has gone stale" if bank["cause"] == "stale_quote" else "It has no quote"
    if bank["source"] == "bonds":
        source = "the spread of its own bonds"
    elif bank["source"] == "named":
        source = f"{data.name(bank['proxy'] or 'another bank')}, as the bank list says"
    else:
        names = [data.name(peer) for peer in ([] if peers is None else peers["peer"])]
        chiefly = f"{len(names)} peers, chiefly " if len(names) > _PEERS else "its peers, "
        source = f"the quotes of {chiefly}{listing(names[:_PEERS])}"
    yield f"{lacks}, so its spread is a proxy, taken from {source}."
    if bank["own_week"] and bank["source"] != "bonds":
        yield f"It keeps part of its distance from them in the week of {day(bank['own_week'])}."
    reach = math.exp(NormalDist().inv_cdf(0.95) * bank["error"])
    yield (
        "Its figures may be off either way: the proxy's 90% range is "
        f"{_bp(bank['proxy_bp'] / reach)} to {_bp(bank['proxy_bp'] * reach)} basis points. If "
        "the bank is in trouble of its own, they are probably too low."
    )


def _dependence(bank: Row) -> Iterator[str]:
    if bank["loadings_from"] not in (None, "quotes"):
        yield "How closely it moves with the others is borrowed from other banks."
    elif bank["dependence_source"] not in (None, "weekly_quotes"):
        yield (
            "Its quote seldom trades, which would make its share too low. That is corrected by "
            "an estimate, which may be off either way."
        )


def _caveats(rows: pl.DataFrame) -> Grid:
    """What follows the first sentence of a finding is its remedy, which is for the operator."""
    cells = [
        (plain_words(rule, label), detail.partition(". ")[0], direction(rule))
        for rule, label, detail in rows.select("rule", "label", "detail").rows()
    ]
    header = (f"Caveat{CAVEAT}", "What was seen", "Which way the figures may be off")
    return Grid("", header, cells, labels=3)


def _charts(data: ReportData, bank: str, history: pl.DataFrame) -> list[Chart]:
    found = []
    for name, (column, tick, caption) in _CHARTS.items():
        rows = history.select("week", "is_proxied", value=column)
        lines = {"Quoted": rows.filter(~pl.col("is_proxied")), "Proxy": rows.filter("is_proxied")}
        figure = charts.over_time(lines, tick, 190, showlegend=not lines["Proxy"].is_empty())
        for trace in figure["data"]:
            trace["line"]["color"] = charts.ORANGE if trace["name"] == "Proxy" else charts.BLUE
        chart = Chart(caption, with_breaks(data, figure), name != "share", name=f"{name}/{bank}")
        found.append(chart)
    return found


def _earlier(history: pl.DataFrame) -> Grid:
    rows = [
        (
            f"{row['week']}{PROXY * row['is_proxied']}",
            percent(row["pces"]),
            str(row["pces_rank"]),
            percent(row["pd"], 2),
            _bp(row["spread"]),
        )
        for row in history.reverse().to_dicts()
    ]
    header = ("Week", "Share", "Rank", "PD", "Spread")
    return Grid("Now and earlier, each on the contract of its time.", header, rows, is_half=True)


def _ranks(data: ReportData, bank: Row, others: pl.DataFrame | None) -> Grid:
    rows = [
        ("Size", str(bank["weight_place"])),
        ("PD", str(bank["pd_place"])),
        ("Loss for its size", str(bank["mes_place"])),
    ]
    if 1 < bank["at_home"] < len(data.banks):
        rows.append(
            (f"Share, within {bank['country']}", f"{bank['home_place']} of {bank['at_home']}")
        )
    if "choice_rank_low" in bank:
        ranks = span(bank["choice_rank_low"], bank["choice_rank_high"])
        rows.append(("Share, under other assumptions", ranks))
    for row in [] if others is None else others.to_dicts():
        if row["measure"] in _OTHER_METHODS:
            rank = f"{row['rank']}{' (inferred)' * row['is_synthetic']}"
            rows.append((_OTHER_METHODS[row["measure"]], rank))
    return Grid("Its other ranks; 1 is the highest.", ("By", "Rank"), rows, is_half=True)


def _bp(spread: float | None) -> str:
    return "" if spread is None else f"{spread:,.0f}"
