"""Carries the last full week's system forward to each day, on that day's quotes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sysrisk.arrays import Floats
from sysrisk.daily.quotes import DAILY_QUOTES, LEFT_OUT
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.models.default_probability import default_probability, implied_spread_bp
from sysrisk.models.simulation import Portfolio
from sysrisk.pipeline.batch import Batch
from sysrisk.tables.core.model import (
    ADJUSTED_SPREADS,
    DEFAULT_PROBABILITIES,
    FACTOR_LOADINGS,
    UNIVERSE,
)
from sysrisk.tables.core.risk import SYSTEM_RISK
from sysrisk.weeks import WEEK

# A day rests on the week before its own, or on an earlier one if that is held or late.
OLDEST_BASE = 3
_HIGHEST_PD = 0.999
_STATES = ("missing", "fresh", "standing", "repeated", "rejected")
_MISSING, _FRESH, _STANDING, _REPEATED, _REJECTED = range(5)
_NO_STEP, _THAW, _CONTRACT = range(3)


@dataclass(frozen=True)
class Base:
    """Holds a week with results. `banks` has columns, of the members and then other peers."""

    week: date
    banks: Mapping[str, NDArray[Any]]
    tenor: float

    def members(self, column: str) -> NDArray[Any]:
        return self.banks[column][self.banks["included"]]

    @cached_property
    def portfolio(self) -> Portfolio:
        names, weights, pd, loadings = map(self.members, ("bank", "weight", "pd", "loading"))
        return Portfolio(tuple(names), weights, pd, np.array(loadings.tolist()))

    @cached_property
    def _pricing(self) -> tuple[Floats, Floats, Floats]:
        """A proxied bank has no quote, so each spread is taken back from its PD."""
        pd, recovery, rate = map(self.members, ("pd", "recovery", "risk_free_rate"))
        return implied_spread_bp(pd, recovery, rate, self.tenor), recovery, rate

    def pd_after(self, moves: Floats) -> Floats:
        """Returns the members' PDs once their spreads have moved by these logarithms."""
        spread, recovery, rate = self._pricing
        moved = default_probability(spread * np.exp(moves), recovery, rate, self.tenor)
        return np.where(moves == 0, self.portfolio.pd, moved.clip(max=_HIGHEST_PD))


@dataclass(frozen=True)
class Day:
    """Its arrays run by member of `base`, and hold logarithms of moves in spreads.

    `moved` is since the base week, and `contract` the part of it that is a change of contract.
    `new_contract` is that part since the last day with a figure, and `earlier` is `moved` without
    the news since then. `rejected` and `lacking` name quotes, those of references too.
    """

    date: date
    base: Base
    has_figure: bool
    fresh_share: float
    rejected: tuple[str, ...]
    lacking: tuple[str, ...]
    is_in: NDArray[np.bool_]
    states: NDArray[np.int64]
    moved: Floats
    earlier: Floats
    contract: Floats
    new_contract: Floats

    def portfolio(self, moves: Floats) -> Portfolio:
        """Returns the system after those moves, without the banks that an override leaves out."""
        whole = replace(self.base.portfolio, pd=self.base.pd_after(moves))
        if self.is_in.all():
            return whole
        sizes = whole.weights[self.is_in]
        banks = tuple(np.array(whole.banks)[self.is_in].tolist())
        return Portfolio(
            banks, sizes / sizes.sum(), whole.pd[self.is_in], whole.loadings[self.is_in]
        )

    @property
    def bases(self) -> list[str]:
        """Says of each bank in the system what its PD rests on."""
        quoted = self.base.members("is_quoted")
        names = np.where(quoted, np.array(_STATES)[self.states], "proxy")
        return names[self.is_in].tolist()


class _Quotes(NamedTuple):
    """Holds the days, and by day and series a quote's logarithm, its state and its step."""

    dates: NDArray[np.datetime64]
    levels: Floats
    states: NDArray[np.int64]
    steps: NDArray[np.int64]


def days(batch: Batch) -> Iterator[Day]:
    """Yields the days of the batch's weeks that have quotes, and a recent week with results."""
    series = pl.struct("bank", "seniority").rank("dense")  # 0 stands for no series
    rows = batch.source(DAILY_QUOTES).with_columns(series=series)
    quotes, left_out = _by_day(rows), batch.source(LEFT_OUT).rows()
    bases = _base_banks(batch, rows).partition_by("week", as_dict=True)
    for week in batch.weeks:
        earlier = (week - WEEK * back for back in range(1, OLDEST_BASE + 1))
        if start := next((one for one in earlier if (one,) in bases), None):
            columns = {column.name: column.to_numpy() for column in bases[start,]}
            base = Base(start, columns, batch.settings.spreads.tenor)
            first, end = np.searchsorted(quotes.dates, np.array([start, week + WEEK], "M8[D]"))
            is_in = ~np.isin(columns["bank"], [bank for at, bank in left_out if at == week])
            own = _Quotes._make(values[first:end] for values in quotes)
            walk = _walk(base, own, is_in, batch.settings.daily.min_fresh_share)
            yield from (day for day in walk if day.date >= week)


def _by_day(rows: pl.DataFrame) -> _Quotes:
    dates, places = np.unique(rows["date"].to_numpy(), return_inverse=True)
    series = rows["series"].to_numpy()
    shape, at = (len(dates), series.max(initial=0) + 1), (places, series)
    levels, states, steps = np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    levels[at] = rows["spread_bp"].log()
    states[at] = rows["state"].replace_strict(_STATES, range(len(_STATES)))
    steps[at] = rows["step"].replace_strict({"thaw": _THAW, "contract": _CONTRACT}, default=0)
    return _Quotes(dates, levels, states, steps)


def _base_banks(batch: Batch, quotes: pl.DataFrame) -> pl.DataFrame:
    """Returns the members and the quoted peers of each week with results.

    `start` is the logarithm of the quote that stood for the week, as the daily quotes have it.
    """
    key = ("week", "bank")
    universe = batch.read(UNIVERSE).join(batch.read(SYSTEM_RISK), on="week", how="semi")
    stood = batch.read(ADJUSTED_SPREADS).select(*key, "date", "seniority")
    starts = stood.join(quotes, on=(*key, "date", "seniority")).filter(pl.col("spread_bp") > 0)
    loadings = batch.read(FACTOR_LOADINGS).group_by(key).agg("loading")
    return (
        universe.select(*key, "included", "weight")
        .join(batch.read(DEFAULT_PROBABILITIES), on=key)
        .join(loadings, on=key, how="left")
        .join(batch.source(BANK_LIST).select("bank", "proxy"), on="bank", how="left")
        .join(
            starts.select(*key, "series", quoted_on="date", start=pl.col("spread_bp").log()),
            on=key,
            how="left",
        )
        .with_columns(is_quoted=pl.col("start").is_not_null() & ~pl.col("is_proxy"))
        .filter(pl.col("included") | pl.col("is_quoted"))
        .with_columns(pl.col("series", "weight", "start").fill_null(0))
        .sort("week", ~pl.col("included"), "bank")
    )


def _walk(base: Base, quotes: _Quotes, is_in: NDArray[np.bool_], least: float) -> Iterator[Day]:
    """Goes from the base week's quotes through the later days, skipping those without a figure.

    A bank without a usable quote moves by the median of the fresh ones' moves. That is also the
    news in a quote that takes a step: the rest of the step changes its level, and is no news.
    A proxy is a mean of quotes, or the one that it names, so it takes their new contracts too.
    """
    banks, count = base.banks, len(base.portfolio.banks)
    is_quoted, sizes = banks["is_quoted"] & is_in, banks["weight"] * is_in
    # Proxied liabilities are as well covered as the quotes that they follow, each of them alike.
    weights = is_quoted * (sizes + sizes[~is_quoted].sum() / max(is_quoted.sum(), 1))
    series = np.where(is_quoted, banks["series"], 0)
    quoted = {banks["bank"][at]: int(at) for at in np.flatnonzero(is_quoted)}
    follows = [at if is_quoted[at] else quoted.get(banks["proxy"][at], at) for at in range(count)]
    levels = quotes.levels[:, series] - banks["start"]
    moved, contract, unseen, none = np.zeros((4, len(series)))
    pending = np.full(len(series), _NO_STEP)
    for day, level, state, step in zip(
        quotes.dates, levels, quotes.states[:, series], quotes.steps[:, series], strict=True
    ):
        # Up to the day that stood for the base week, a bank stands at that quote. What it moved
        # between that week's last figure and that day is still `unseen`.
        if (is_early := is_quoted & (day <= banks["quoted_on"])).any():
            unseen = np.where(step == _NO_STEP, unseen, 0)
            if _has_figure(state, weights, least):
                unseen = np.where(is_early & ((state == _FRESH) | (state == _STANDING)), level, 0)
            level, step = np.where(is_early, 0, level), np.where(is_early, _NO_STEP, step)
            state = np.where(is_early, _STANDING, state)
        pending, earlier, new_contract = np.maximum(pending, step), moved, none
        is_fresh, rejected = state == _FRESH, tuple(banks["bank"][state == _REJECTED])
        if has_figure := bool(sizes.any()) and _has_figure(state, weights, least):
            is_own = is_fresh | (state == _STANDING)
            news = (level - moved)[is_fresh & (pending == _NO_STEP)]
            peers = np.median(news) if news.size else 0.0
            before, moved = moved, np.where(is_own, level, moved + peers)
            earlier = np.where(is_own & (pending != _NO_STEP), moved - peers, before)
            new_contract = np.where(pending == _CONTRACT, earlier - before, 0.0)
            shared = ~is_quoted * new_contract[is_quoted].mean()
            moved, earlier, new_contract = moved + shared, earlier + shared, new_contract + shared
            contract, pending = contract + new_contract, np.where(is_own, _NO_STEP, pending)
            earlier, unseen = earlier + unseen, none
        share = float(sizes[is_fresh].sum() / (sizes.sum() or 1))
        moves = (one[follows] for one in (moved, earlier, contract, new_contract))
        lacking = tuple(banks["bank"][is_quoted & ~is_fresh & (state != _STANDING)])
        members = is_in[:count], state[:count]
        yield Day(day.item(), base, has_figure, share, rejected, lacking, *members, *moves)


def _has_figure(states: NDArray[np.int64], weights: Floats, least: float) -> bool:
    """One bad quote is a slip. With more, the quotes that passed may come from the same fault."""
    fresh, due = weights[states == _FRESH].sum(), weights[states != _STANDING].sum()
    return bool((states == _REJECTED).sum() <= 1 and fresh >= least * due > 0)
