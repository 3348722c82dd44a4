"""Chain-links figures across changes of contract, as a price index is across changes of basket."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

import polars as pl

from sysrisk.analysis.pd_changes import in_broken_tier
from sysrisk.analysis.stored import StoredWeek
from sysrisk.arrays import Floats
from sysrisk.models.default_probability import default_probability
from sysrisk.models.simulation import Portfolio
from sysrisk.project import Project
from sysrisk.tables.core.model import ADJUSTED_SPREADS
from sysrisk.tables.core.proxies import PROXY_PEERS
from sysrisk.tables.core.risk import CONTRACT_LINKS
from sysrisk.tables.records import LEDGER

Ess = TypeVar("Ess", float, Floats, pl.Expr)
_LARGE = 1.05  # a smaller link is within an ordinary week's move
_QUOTE, _ADDON, _MOVE = pl.col("quoted_bp"), pl.col("addon_bp"), pl.col("move")


@dataclass(frozen=True)
class Links:
    """Maps the first week on each new contract to its link, a ratio of the odds of ESS.

    ESS cannot pass 100%, and a ratio of levels would take crises beyond it. The view
    baseline_system_risk does the same in SQL, with every stored link.
    """

    by_week: dict[date, float]

    @classmethod
    def known_by(cls, project: Project, week: date) -> Links:
        rows = project.warehouse.read(CONTRACT_LINKS, last=week).unique("break_week", keep="first")
        return cls(dict(rows.sort("break_week").select("break_week", "link").rows()))

    def factor(self, week: date) -> float:
        """Takes the odds of that week's ESS to the latest contract."""
        return math.prod(link for start, link in self.by_week.items() if week < start)

    def comparable(self, column: str) -> pl.Expr:
        """Gives a column of ESS on the latest contract, for rows with a week."""
        ess = pl.col(column)
        for start, link in self.by_week.items():
            ess = pl.when(pl.col("week") < start).then(linked_ess(ess, link)).otherwise(ess)
        return ess

    @property
    def large(self) -> list[date]:
        """Returns the weeks whose change of contract also matters to figures that have no link."""
        return [week for week, link in self.by_week.items() if max(link, 1 / link) > _LARGE]


def linked_ess(ess: Ess, factor: float) -> Ess:
    """Multiplies the odds of ESS by `factor`."""
    return ess * factor / (1 + ess * (factor - 1))


def own_step() -> pl.Expr:
    """Gives the step since a bank's last quote, for rows of adjusted_spreads sorted by week."""
    factor = pl.col("contract_factor").fill_null(1)
    return factor / _last(factor)


def contract_steps(spreads: pl.DataFrame, addon: str) -> pl.DataFrame:
    """Gives each adjusted spread of a `break_week` over what the old contract would have quoted.

    `spreads` are rows of adjusted_spreads, and `addon` is the setting that made them. The rest of
    a broken tier has no day to measure a step on, and nor has a shared add-on. On the old contract
    they move as the median of the other quotes does, net of their steps.
    """
    is_stepped = (pl.col("own_step") != 1).fill_null(False)
    is_found = is_stepped & (pl.col("break_on") > pl.col("last_date")).fill_null(False)
    # A quote that did not move at all is not on the new contract yet.
    follows = in_broken_tier(is_found) & ~is_stepped & _MOVE.ne_missing(1)
    rows = spreads.sort("week", "bank").with_columns(
        own_step=own_step(),
        move=_QUOTE / _last(_QUOTE),
        last_addon=_last(_ADDON),
        last_date=_last(pl.col("date")),
        last_week=_last(pl.col("week")),
    )
    rows = rows.filter(is_stepped.any().over("week")).with_columns(follows=follows)
    news = pl.when(~pl.col("follows")).then(_MOVE / pl.col("own_step"))
    rows = rows.with_columns(news=news, drift=news.median().over("week", "last_week"))
    carried = pl.coalesce("news", "drift", _MOVE)
    lift = pl.col("last_addon") * (carried if addon == "ratio" else pl.coalesce("drift", carried))
    step = pl.col("adjusted_bp") / (_QUOTE / _MOVE * carried + lift)
    rows = rows.with_columns(
        step=pl.when(~pl.col("follows") | pl.col("drift").is_not_null()).then(step)
    )
    # A newcomer to a broken tier, or a bank back from a gap of its own, takes the others' step.
    usual = pl.when("follows").then(pl.col("step").median().over("week", "seniority"))
    return rows.select(break_week="week", bank="bank", step=pl.coalesce("step", usual, 1.0))


def repriced(
    banks: pl.DataFrame, peers: pl.DataFrame, steps: pl.DataFrame, power: int, tenor: float
) -> Floats:
    """Gives the PDs of `banks` after those steps, or with a `power` of -1 before them.

    `peers` are their week's rows of proxy_peers: a proxy takes the steps of its quotes.
    """
    factors = steps.sort("break_week").group_by("bank").agg(pl.col("step").product() ** power)
    of_peers = peers.join(factors, left_on="peer", right_on="bank").sort("bank", "peer")
    of_peers = of_peers.group_by("bank").agg(step=pl.col("step").pow("weight").product())
    factors = factors.update(of_peers, on="bank", how="full")
    banks = banks.join(factors, on="bank", how="left", maintain_order="left")
    spread = banks["adjusted_bp"] * banks["step"].fill_null(1)
    return default_probability(spread, banks["recovery"], banks["risk_free_rate"], tenor)


def on_later_contract(old: StoredWeek, week: date) -> tuple[float, Portfolio] | None:
    """Gives the factor on the odds of ESS, and the portfolio, of `old` on later contracts.

    It is None if no link lies between the two.
    """
    project, links = old.project, Links.known_by(old.project, week)
    if not (between := [start for start in links.by_week if start > old.week]):
        return None
    ledger = project.warehouse.read(LEDGER, week, week).filter(step=ADJUSTED_SPREADS.name)
    addon = json.loads(ledger["settings"].item())["spreads"]["addon"]
    steps = contract_steps(project.warehouse.read(ADJUSTED_SPREADS, old.week, week), addon)
    peers = project.warehouse.read(PROXY_PEERS, old.week, old.week)
    pd = repriced(old.banks, peers, steps.filter(pl.col("break_week").is_in(between)), 1, old.tenor)
    return links.factor(old.week), replace(old.portfolio, pd=pd)


def without_moves(series: pl.DataFrame, weeks: Iterable[date]) -> pl.DataFrame:
    """Scales the earlier part of a positive `value`, sorted by week, to stand still into each."""
    value = pl.col("value")
    for start in weeks:
        is_old = pl.col("week") < start
        move = value.filter(~is_old, value > 0).first() / value.filter(is_old, value > 0).last()
        series = series.with_columns(value * pl.when(is_old).then(move).fill_null(1))
    return series


def _last(value: pl.Expr) -> pl.Expr:
    """Gives that of the bank's last quote, however old, so that a missing week hides no break."""
    return value.shift().over("bank", "seniority")
