"""Measures what a change of contract did to ESS, by simulating a week on the old contract too.

A quote's step is its move on the day of the break, net of the other tier's median move, or else of
the unbroken quotes'. If the break's week has no results, the first week within a year that has them
gives the link.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from sysrisk.analysis.links import contract_steps, own_step, repriced
from sysrisk.models.simulation import Portfolio
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need
from sysrisk.settings import Settings
from sysrisk.tables.core.model import ADJUSTED_SPREADS
from sysrisk.tables.core.proxies import PROXY_PEERS
from sysrisk.tables.core.risk import CONTRACT_LINKS
from sysrisk.weeks import WEEK
from sysrisk_assets.core.spreads import PROXY_STEP, SPREADS_STEP, priced_banks


def _reach(settings: Settings) -> int:
    """A week cannot know whether the weeks since a break have results, so each measures it."""
    return min(52, settings.dependence.window_weeks)


LINK_NEEDS = (Need(SPREADS_STEP, _reach), Need(PROXY_STEP))
LINK_SETTINGS = ("dependence.window_weeks", "spreads.addon", "spreads.tenor")


def link_rows(
    batch: Batch, systems: Mapping[date, Portfolio], ess_of: Callable[[Portfolio], float]
) -> pl.DataFrame:
    """Undoes the breaks from the latest back, so that a week's links multiply to their whole."""
    spreads, settings, rows = batch.read(ADJUSTED_SPREADS), batch.settings, []
    marked = set(spreads.filter(own_step() != 1)["week"])
    prices, peers = priced_banks(batch), batch.read(PROXY_PEERS)
    for week, portfolio in systems.items():
        first = week - WEEK * _reach(settings)
        if not any(first < one <= week for one in marked):
            continue
        recent = spreads.filter(pl.col("week").is_between(first, week))
        steps = contract_steps(recent, settings.spreads.addon)
        banks = pl.DataFrame({"bank": portfolio.banks})
        banks = banks.join(prices.filter(week=week), on="bank", maintain_order="left")
        new = ess_of(portfolio)
        for start in steps["break_week"].unique().sort(descending=True):
            undone = steps.filter(pl.col("break_week") >= start)
            pd = repriced(banks, peers.filter(week=week), undone, -1, settings.spreads.tenor)
            old = ess_of(replace(portfolio, pd=pd))
            rows.append((week, start, new / (1 - new) / (old / (1 - old))))
            new = old
    return pl.DataFrame(rows, schema=CONTRACT_LINKS.schema, orient="row")
