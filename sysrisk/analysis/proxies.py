"""Gives the banks without a usable quote their spreads, and those without a history their loadings.

The steps, `attribute` and the backtest all call this, so they agree.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sysrisk.arrays import Floats, Positions
from sysrisk.models.borrowing import Estimated, ShareWitness, borrowed
from sysrisk.models.proxies import Estimates, from_peers, kept_distance, remaining_error, with_named
from sysrisk.ratings import notch
from sysrisk.settings import Settings
from sysrisk.tables.core.proxies import PROXY_PEERS, PROXY_SPREADS
from sysrisk.tiers import STANDARD_RATIO, tier_rank
from sysrisk.weekly_panel import FOLLOWS, WeeklyPanel
from sysrisk.weeks import WEEK

TRAITS = ("bank", "country", "sector", "seniority", "rating", "proxy")
PROXY_SETTINGS = (
    "dependence.window_weeks",
    "quality.universe.min_banks",
    "spreads.addon",
    "spreads.addon_ratio",
)
_MOVING_WEEKS = 8  # a quote informs by the share of these weeks in which it moved
_VOLATILITY_WEEKS, _FEWEST_RETURNS = 52, 26
_FEWEST_WITH_BOTH = 3
_KEY = ("week", "bank")


def weeks_of_spreads(settings: Settings) -> int:
    return settings.dependence.window_weeks + _MOVING_WEEKS if settings.proxies.enabled else 0


def weeks_of_returns(settings: Settings) -> int:
    return settings.dependence.window_weeks + _VOLATILITY_WEEKS if settings.proxies.enabled else 0


class Peers:
    """Knows which of the listed banks are alike. `banks` has TRAITS, in the order of the codes."""

    def __init__(self, banks: pl.DataFrame) -> None:
        self.banks: list[str] = banks["bank"].to_list()
        self.place = {bank: place for place, bank in enumerate(self.banks)}
        groups = banks.select(pl.col("country", "sector").fill_null("").rank("dense"))
        self.groups: Positions = groups.to_numpy().astype(np.intp)
        self.named = np.array([self.place.get(bank, -1) for bank in banks["proxy"]], dtype=np.intp)

    def loadings(
        self, estimated: Estimated, banks: Sequence[str], returns: Floats
    ) -> tuple[Floats, list[str]]:
        """Returns the loadings of `banks`, and the source of each.

        `returns` are those of the shares over the window, weeks by all the listed banks.
        """
        lenders = np.array([self.place[bank] for bank in estimated.banks])
        everyone = np.arange(len(self.banks))
        shares = ShareWitness.of(returns)
        whole, say = borrowed(estimated.loadings, lenders, everyone, self.groups, shares)
        whole[lenders] = estimated.loadings
        places = np.array([self.place[bank] for bank in banks])
        is_own = estimated.places(banks) >= 0
        named = np.where(is_own, -1, self.named[places])
        sources = np.select(
            [is_own, named >= 0, say[places] > 0], ["quotes", "named", "shares"], "peers"
        )
        return whole[np.where(named >= 0, named, places)], sources.tolist()


@dataclass(frozen=True)
class _Panels:
    """Levels are logarithms of spreads on the week's most junior tier."""

    quoted: WeeklyPanel
    has_moved: WeeklyPanel
    tier: WeeklyPanel
    of_bonds: WeeklyPanel
    returns: WeeklyPanel


class _Distance(NamedTuple):
    """Holds what is left of a bank's distance from its peers in its last observed `week`."""

    week: date | None
    kept: float
    size: float
    is_of_bonds: bool


class CrossSections:
    """Estimates each week's spreads from its quotes.

    `spreads` are the usable rows of adjusted_spreads. They and `bonds` reach back
    `weeks_of_spreads` from `weeks`, and the share `returns` reach back `weeks_of_returns`.
    """

    def __init__(
        self,
        banks: pl.DataFrame,
        spreads: pl.DataFrame,
        bonds: pl.DataFrame,
        returns: pl.DataFrame,
        weeks: Sequence[date],
        settings: Settings,
    ) -> None:
        self.peers, self._window = Peers(banks), settings.dependence.window_weeks
        self._fewest = max(2, settings.quality.universe.min_banks)
        self._listed_tier = banks.select(tier_rank().cast(pl.Float64)).to_series().to_numpy()
        self._notches = np.array([one and notch(one) for one in banks["rating"]], dtype=float)
        self._known: dict[date, Estimates | None] = {}
        rows = spreads.drop_nulls("adjusted_bp").sort("bank", "week")
        rows = rows.with_columns(
            level=pl.col("adjusted_bp").log(),
            has_moved=(~(FOLLOWS & pl.col("quoted_bp").diff().eq(0)).fill_null(False)).cast(float),
            tier=tier_rank().cast(pl.Float64),
        )
        span = (self.peers.banks, weeks[0] - WEEK * (self._window + _VOLATILITY_WEEKS), weeks[-1])
        bonds = _bond_levels(bonds, rows, np.fmax.reduce(self._listed_tier), settings)
        self._panels = _Panels(
            quoted=WeeklyPanel.of(rows, "level", *span),
            has_moved=WeeklyPanel.of(rows, "has_moved", *span),
            tier=WeeklyPanel.of(rows, "tier", *span),
            of_bonds=WeeklyPanel.of(bonds, "level", *span),
            returns=WeeklyPanel.of(returns, "value", *span),
        )

    def estimates(self, week: date) -> Estimates | None:
        """Returns every bank's estimate without its own quote, or None if too few quotes move."""
        if week not in self._known:
            self._known[week] = self._estimate(week)
        return self._known[week]

    def rows(self, wanted: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Returns rows of proxy_spreads and proxy_peers. `wanted` has week, bank and cause."""
        proxies, weights, codes = [], [PROXY_PEERS.empty()], pl.Series(self.peers.banks)
        by_week = wanted.group_by("week", maintain_order=True).agg("bank", "cause")
        for week, banks, causes in by_week.iter_rows():
            if (found := self.estimates(week)) is None:
                continue
            places = np.array([self.peers.place[bank] for bank in banks])
            own = [self._proxy(week, place, found) for place in places]
            proxies += [
                {"week": week, "bank": bank, "cause": cause, **one}
                for bank, cause, one in zip(banks, causes, own, strict=True)
            ]
            leaning = places[[one["source"] != "bonds" for one in own]]
            row, column = np.nonzero(found.weights[leaning])
            columns = (codes.gather(leaning[row]), codes.gather(found.peers[column]))
            weights.append(
                pl.DataFrame(dict(zip(("bank", "peer"), columns, strict=True)))
                .with_columns(week=week, weight=found.weights[leaning[row], column])
                .select(PROXY_PEERS.schema.names())
            )
        return pl.DataFrame(proxies, schema=PROXY_SPREADS.schema), pl.concat(weights)

    def _distance(self, week: date, bank: int) -> _Distance:
        own, quoted = self._observed(week, self._window, bank)
        for ago in np.flatnonzero(np.isfinite(own[::-1])).tolist():
            if earlier := self.estimates(then := week - WEEK * ago):
                kept = kept_distance(ago, self._window)
                size = kept * (own[-1 - ago] - earlier.level[bank])
                return _Distance(then, kept, size, is_of_bonds=not quoted[-1 - ago])
        return _Distance(None, 0.0, 0.0, is_of_bonds=False)

    def _proxy(self, week: date, bank: int, found: Estimates) -> dict[str, Any]:
        named, level, own = self.peers.named[bank], found.level[bank], self._distance(week, bank)
        if named >= 0 and named not in found.peers:
            level = found.level[named] + self._distance(week, named).size
        return {
            "source": "bonds" if own.week == week else "named" if named >= 0 else "peers",
            "peer_bp": math.exp(level),
            "own_week": own.week,
            "own_factor": math.exp(own.size),
            "proxy_bp": math.exp(level + own.size),
            "error": remaining_error(found.error[bank], own.kept, is_of_bonds=own.is_of_bonds),
            "shared_error": remaining_error(found.shared[bank], own.kept),
        }

    def _observed(self, week: date, weeks: int, bank: int) -> tuple[Floats, Floats]:
        """Returns the levels from quotes that moved or else from bonds, and which are quotes."""
        panels = self._panels
        quoted, moved, bonds = (
            panel.last(week, weeks)[:, bank]
            for panel in (panels.quoted, panels.has_moved, panels.of_bonds)
        )
        return np.where(moved == 1, quoted, bonds), moved == 1

    def _estimate(self, week: date) -> Estimates | None:
        panels = self._panels
        levels, moves = panels.quoted.last(week, 1)[0], panels.has_moved.last(week, _MOVING_WEEKS)
        counts = np.isfinite(moves).sum(axis=0).clip(min=1)
        information = np.isfinite(levels) * np.nansum(moves, axis=0) / counts
        if np.count_nonzero(information) < self._fewest:
            return None
        tiers = np.where(
            np.isnan(self._listed_tier), panels.tier.last(week, 1)[0], self._listed_tier
        )
        volatility = _log_volatility(panels.returns.last(week, _VOLATILITY_WEEKS))
        traits = np.column_stack([tiers, volatility, self._notches])
        found = from_peers(levels, information, self.peers.groups, traits)
        observed = np.where(information > 0, levels, panels.of_bonds.last(week, 1)[0])
        return with_named(found, self.peers.named, observed)


def _log_volatility(returns: Floats) -> Floats:
    counts = np.isfinite(returns).sum(axis=0)
    variance = np.nansum(returns**2, axis=0) / counts.clip(min=1)
    return np.log(np.where((counts >= _FEWEST_RETURNS) & (variance > 0), variance, np.nan)) / 2


def _bond_levels(
    bonds: pl.DataFrame, spreads: pl.DataFrame, listed_tier: float, settings: Settings
) -> pl.DataFrame:
    """Lifts a bond's spread by the ratio at the banks with both, or else as a senior quote."""
    ratio = (
        1 if settings.spreads.addon == "none" else settings.spreads.addon_ratio or STANDARD_RATIO
    )
    steps = pl.max_horizontal(pl.col("tier").max(), np.nan_to_num(listed_tier))
    of_seniors = (pl.col("adjusted_bp") / pl.col("quoted_bp")).filter(tier=0).median()
    lifts = spreads.group_by("week").agg(lift=pl.coalesce(of_seniors, ratio ** (steps / 2)))
    rows = bonds.join(lifts, on="week").join(spreads.filter(has_moved=1), on=_KEY, how="left")
    measured = pl.col("adjusted_bp") / pl.col("bond_bp")
    lift = pl.when(measured.count() >= _FEWEST_WITH_BOTH).then(measured.median()).otherwise("lift")
    return rows.select(*_KEY, level=(pl.col("bond_bp") * lift.over("week")).log())
