"""One bank's week, from its share of the risk back to the row of its quote."""

import math
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import polars as pl

from sysrisk.analysis.amounts import known_money
from sysrisk.models.proxies import BAND_Z
from sysrisk.money import format_money
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk.tables.core.inputs import RAW_CDS
from sysrisk.tables.core.proxies import PROXY_SPREADS
from sysrisk.warehouse.scripts import script
from sysrisk.weeks import WEEK
from sysrisk_orchestration.cli.common import print_heading, print_table

Figures = Mapping[str, Any]
Link = tuple[str, str, str]

_REASONS = {
    "no_quote": "no usable quote in the week",
    "no_liabilities": "no liabilities known in the week",
    "short_history": "fewer weekly changes in the window than dependence.min_weeks",
    "no_variation": "the PD does not move in the window",
    "short_overlap": "too few weeks in common with the other banks",
    "warm_up": "too few banks have enough history and a public balance sheet yet",
    "too_few_quotes": "too few quotes have moved lately to give it a proxy",
    "gone": "its quotes or shares ended as at a failure or a merger, so it takes no proxy",
    "reference": "it has in_system = N in the bank list, and serves as a reference only",
    "too_few_banks": "too few banks remain in the week",
}
_OWN_QUOTES = "Its own quotes give {own_correlation:.2f}"
_SOURCES = {
    "weekly_quotes": "its own quotes, week by week",
    "slow_quotes": "its own quotes over {horizon_weeks} weeks, as they are slow to follow",
    "shares": "its shares, which correlate {share_correlation:.2f} with the other banks'. "
    + _OWN_QUOTES,
    "peers": "its liquid peers, who have {peer_correlation:.2f}. " + _OWN_QUOTES,
}
_BORROWED = {
    "named": ", which are those of its proxy in the bank list",
    "shares": ", which are its peers', scaled by how its shares follow the other banks'",
    "peers": ", which are its peers': half those of its country and sector, and half all banks'",
}
_PEERS_SHOWN = 5
_ADDONS = {
    "medians": "the reference banks' median subordinated quote less the median senior quote",
    "own_differences": "the median gap between the tiers at reference banks that quote both",
    "ratio": "a subordinated spread is taken to be {ratio:.3g} times the senior one",
    "none": "switched off by spreads.addon",
}


def reason_text(reason: str) -> str:
    return f"{_REASONS.get(reason, 'by a quality rule or an override')} [{reason}]"


def print_trace(project: Project, week: date, bank: str, settings: Figures) -> None:
    warehouse = project.warehouse
    key = {"week": week, "bank": bank}
    found = warehouse.select(script("queries/bank_trace"), key).row(0, named=True)
    quotes = warehouse.read(RAW_CDS, week, week).filter(bank=bank).to_dicts()
    synthetic = ", synthetic data" * project.settings.synthetic
    print_heading(f"{found['name']} ({bank}, {found['country']}), week of {week}{synthetic}")
    links = (
        *_risk(found),
        *_size(found, known_money(project)[0]),
        *_dependence(found, week, settings),
        *_probability(found, settings),
        *_proxy(project, week, bank, settings),
        *_quotes(found, quotes, settings),
    )
    print_table(("", "", ""), links, left=(0, 2))


def _risk(found: Figures) -> Iterator[Link]:
    if found["included"] is False:
        yield "Left out", "", reason_text(found["reason"])
    if found["pces"] is None:
        return
    yield (
        "PCES",
        f"{found['pces']:.2%}",
        f"± {found['pces_se']:.2%} (simulation noise), rank {found['pces_rank']} of "
        f"{found['banks']}: weight x MES / ESS",
    )
    yield (
        "ESS",
        f"{found['ess']:.2%}",
        f"the system's mean loss in its worst {found['tail_probability'] * 100:g}% of years",
    )
    yield (
        "MES",
        f"{found['mes']:.2%}",
        f"± {found['mes_se']:.2%} (simulation noise): the bank's mean loss in those years; "
        f"EL is {found['el']:.2%}",
    )


def _size(found: Figures, settings: Settings) -> Iterator[Link]:
    if found["liabilities"] is None:
        return
    if found["weight"] is not None:
        total = format_money(found["total_liabilities"], settings)
        yield "Weight", f"{found['weight']:.2%}", f"of the system's liabilities of {total}"
    how = "on a spline, after the figure of" if found["looks_ahead"] else "as of"
    yield (
        "Liabilities",
        format_money(found["liabilities"], settings),
        f"{how} {found['as_of']}: {found['liabilities_file']} row {found['liabilities_row']}",
    )
    if found["fx_rate"] is not None:
        reported = f"{found['reported_liabilities']:,.10g} {found['reported_currency']}"
        yield "Exchange rate", f"{found['fx_rate']:.6g}", f"converts the file's {reported}"


def _dependence(found: Figures, week: date, settings: Figures) -> Iterator[Link]:
    if found["loadings"]:
        loadings = ", ".join(f"{loading:.3f}" for loading in found["loadings"])
        how = f"from loadings of {loadings}{_BORROWED.get(found['loading_source'], '')}"
        yield "Factor share", f"{found['factor_share']:.1%}", how
    if found["closest"] is not None:
        yield (
            "Correlation",
            f"{found['mean_correlation']:.3f}",
            f"on average; {found['closest_correlation']:.3f} with {found['closest']}, the highest",
        )
    if found["used_correlation"] is not None:
        source = _SOURCES[found["dependence_source"]].format_map(found)
        yield "Dependence", f"{found['used_correlation']:.2f}", f"with the market, from {source}"
    if found["weekly_correlation"] is not None and found["long_correlation"] is not None:
        yield (
            "Liquidity",
            found["symptom"] or "",
            f"its own quote correlates {found['weekly_correlation']:.2f} with the market week by "
            f"week and {found['long_correlation']:.2f} over {found['horizon_weeks']} weeks, and "
            f"stood still in {found['unchanged_share']:.0%} of the weeks",
        )
    if found["changes"] is not None:
        window = settings["dependence.window_weeks"]
        yield (
            "Window",
            str(found["changes"]),
            f"of {window} weekly changes in its PD, {week - WEEK * window} to {week}",
        )


def _probability(found: Figures, settings: Figures) -> Iterator[Link]:
    if found["pd"] is not None:
        yield (
            "PD",
            f"{found['pd']:.3%}",
            f"a year, risk-neutral, at a recovery of {found['recovery'] * 100:g}% and a rate of "
            f"{found['risk_free_rate'] * 100:g}%",
        )
    if found["is_proxy"]:
        return
    if found["adjusted_bp"] is not None:
        ratio = found["adjusted_bp"] / found["quoted_bp"]
        how = _ADDONS[settings["spreads.addon"]].format(ratio=ratio)
        if found["seniority"] == "SUB":
            how = "none: the quote is subordinated"
        elif not found["addon_bp"] and settings["spreads.addon"] != "none":
            how = "none: the week has no subordinated quotes that are dearer"
        yield "Spread", f"{found['adjusted_bp']:g} bp", "the quote plus the add-on"
        yield "Add-on", f"{found['addon_bp']:g} bp", how
    elif found["quoted_bp"] is not None:
        yield "Add-on", "", "the week has nothing to measure it by"


def _proxy(project: Project, week: date, bank: str, settings: Figures) -> Iterator[Link]:
    """Describes a proxy spread, back to the rows of the quotes that weigh most in it."""
    warehouse = project.warehouse
    for proxy in warehouse.read(PROXY_SPREADS, week, week).filter(bank=pl.lit(bank)).to_dicts():
        low, high = (proxy["proxy_bp"] * math.exp(z * proxy["error"]) for z in (-BAND_Z, BAND_Z))
        cause = "a stale quote" if proxy["cause"] == "stale_quote" else "no usable quote"
        band = f"{low:.0f} to {high:.0f} bp with 90% probability"
        yield "Proxy spread", f"{proxy['proxy_bp']:.0f} bp", f"as it has {cause}; {band}"
        if proxy["source"] == "bonds":
            yield (
                "Bonds",
                "",
                "from the week's spread in data/bond_spreads, lifted as a senior quote",
            )
            return
        if proxy["own_week"]:
            how = f"what is left of its distance from its peers in the week of {proxy['own_week']}"
            yield "Own distance", f"x {proxy['own_factor']:.2f}", how
        how = "by country, sector, tier, rating and the volatility of shares, from these quotes"
        how = "from its proxy in the bank list" if proxy["source"] == "named" else how
        yield "Peers' spread", f"{proxy['peer_bp']:.0f} bp", how
        key = {"week": week, "bank": bank, "tenor": settings["spreads.tenor"]}
        peers = warehouse.select(script("queries/proxy_peers"), key)
        for peer in peers.head(_PEERS_SHOWN).to_dicts():
            yield (
                "Peer",
                f"{peer['weight']:.0%}",
                f"{peer['name']} ({peer['peer']}) at {peer['adjusted_bp']:g} bp: "
                f"{peer['source_file']} row {peer['source_row']}",
            )
        if rest := peers["weight"][_PEERS_SHOWN:].to_list():
            yield "Other peers", f"{sum(rest):.0%}", f"{len(rest)} more, in the table proxy_peers"


def _quotes(found: Figures, quotes: list[dict[str, Any]], settings: Figures) -> Iterator[Link]:
    """Describes the quote that stands for the week or, without one, all that the week has."""
    if found["splice_factor"] is not None:
        yield (
            "Splice",
            f"x {found['splice_factor']:g}",
            "puts the file's quote on one basis, as below",
        )
    quotes = [quote for quote in quotes if quote["tenor"] == settings["spreads.tenor"]]
    terms = ("date", "seniority")
    used = [quote for quote in quotes if all(quote[term] == found[term] for term in terms)]
    used = [] if found["is_proxy"] else used
    for quote in used or quotes:
        yield (
            "Quote" if used else "Unused quote",
            f"{quote['spread_bp']:g} bp",
            f"{quote['tenor']:g}-year {quote['seniority']} of {quote['date']}: "
            f"{quote['source_file']} row {quote['source_row']}",
        )
