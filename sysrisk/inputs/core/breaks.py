"""Finds the days on which a quote's move is no news: a change of contract, or the end of a freeze.

A crisis reaches every market at once. A change of contract moves one tier of quotes and leaves
the other tier, implied volatility and share prices where they were.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.screening import SERIES
from sysrisk.project import Project
from sysrisk.settings.quality import QuoteRules
from sysrisk.weeks import WEEK

_SPREAD, _DAY, _MOVE = pl.col("spread_bp"), pl.col("date"), pl.col("move")
_FROZEN_AT = pl.when(pl.col("frozen_weeks").is_not_null()).then(_SPREAD).forward_fill()
_LONGEST_STEP = pl.duration(days=10)
# With one quote a week, a crisis fits more into a step, so a block must shift further.
_LONG_WEEKEND, _OVER_A_WEEK = timedelta(days=5), 1.75
_FEWEST, _LEAST_SHARE = 3, 1 / 3
# A market bears a shift out when it moves by this share of it, in logarithms. Share prices move
# against spreads, and far less.
_BY_QUOTES = 0.25
_OTHER_MARKETS = {"market/vstoxx": 0.25, "equity_prices": -0.08, "market/index": -0.05}
_LATE_SHARE = 0.6


def with_breaks(project: Project, quotes: pl.DataFrame) -> pl.DataFrame:
    """Screened quotes, with `break_sign`: what was seen, where `market_break` applies."""
    rejected = ("left_out", "conflicts_with", "unit_factor", "spike_from")
    quotes = quotes.with_row_index("position")
    steps = (
        quotes.filter(
            pl.all_horizontal(pl.col(rejected).is_null()),
            _SPREAD.is_between(0, project.settings.quality.quotes.max_spread_bp, "none"),
        )
        .select(
            *("position", "week", "date", *SERIES, "spread_bp", "clause", "spliced_on"),
            before=_SPREAD.shift().over(SERIES),
            since=_DAY.shift().over(SERIES),
            clause_before=pl.col("clause").forward_fill().shift().over(SERIES),
            was_frozen=(_SPREAD == _FROZEN_AT).shift().over(SERIES),
        )
        .filter(~(pl.col("spliced_on") > pl.col("since")).fill_null(False))
    )
    signs = pl.concat([_clause_changes(steps), *_blocks(project, steps)])
    signs = signs.unique("position", keep="first")
    return quotes.join(signs, on="position", how="left", maintain_order="left").drop("position")


def with_recent_days(quotes: pl.DataFrame, rules: QuoteRules) -> pl.DataFrame:
    """Adds `thawed_on` and `break_on`, in the week of that day and the next.

    A weekly change spans such a day if it is later than the quote of the week before.
    """
    counts = pl.col("left_out").is_null()
    is_frozen = pl.coalesce("stale_weeks", "frozen_weeks") >= rules.catch_up_weeks
    frozen_at = pl.when(is_frozen).then(_SPREAD).forward_fill().shift().over(SERIES)
    frozen_since = pl.when(is_frozen).then(_DAY).forward_fill().shift().over(SERIES)
    quotes = quotes.with_columns(
        frozen_since=frozen_since, has_left=counts & (frozen_at != _SPREAD)
    )
    has_left = pl.col("has_left")
    is_thaw = has_left & (has_left.cum_sum().over(*SERIES, "frozen_since") == 1)
    quotes = quotes.with_columns(
        thawed_on=pl.when(is_thaw).then(_DAY),
        break_on=pl.when(pl.col("break_sign").is_not_null()).then(_DAY),
    )
    names = ("thawed_on", "break_on")
    quotes = quotes.with_columns(pl.col(names).forward_fill().over(SERIES))
    recent = (pl.when(pl.col(name) >= pl.col("week") - WEEK).then(name) for name in names)
    return quotes.with_columns(recent).drop("frozen_since", "has_left")


def _clause_changes(steps: pl.DataFrame) -> pl.DataFrame:
    changed = steps.filter(pl.col("clause") != pl.col("clause_before"))
    sign = pl.format(
        "after {}, and its clause changes from {} to {}", _before(), "clause_before", "clause"
    )
    return changed.select("position", break_sign=sign)


def _blocks(project: Project, steps: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """The quotes of a tier that shift together on a day, where no other market bears that out."""
    live = steps.filter(
        ~pl.col("was_frozen").fill_null(False), tenor=project.settings.spreads.tenor
    )
    live = live.with_columns(series=pl.struct("bank", "seniority"), value=_SPREAD)
    moves = live.filter(_DAY - pl.col("since") <= _LONGEST_STEP)
    moves = moves.with_columns(move=(_SPREAD / pl.col("before")).log())
    tier = pl.len().over("date", "seniority")
    least = math.log(project.settings.quality.quotes.break_ratio)
    shifted = moves.with_columns(tier=tier, is_up=_MOVE > 0).filter(_MOVE.abs() >= least)
    block = ("date", "seniority", "is_up")
    size, tier = pl.len().over(block), pl.col("tier")
    shifted = shifted.filter(size >= tier.clip(2, _FEWEST), size >= tier * _LEAST_SHARE)
    for (day, seniority, _), members in shifted.group_by(block):
        shift, since = members.select(_MOVE.median(), pl.col("since").max()).row(0)
        if day - since > _LONG_WEEKEND and abs(shift) < _OVER_A_WEEK * least:
            continue
        others = live.join(members, on=SERIES, how="anti")
        markets = [(others.filter(pl.col("seniority") != seniority), _BY_QUOTES)]
        if 2 * len(members) < members["tier"][0]:
            markets.append((others.filter(seniority=seniority), _BY_QUOTES))
        markets += project.once(_other_markets)
        borne_out = [move / share for rows, share in markets for move in _moves(rows, since, day)]
        if borne_out and max(move / shift for move in borne_out) < 1:
            together = (
                f": one of {len(members)} {seniority} quotes that shift by about "
                f"{math.expm1(shift):+.0%} while the rest of the market does not"
            )
            sign = pl.format("after {}{}", _before(), pl.lit(together))
            yield members.select("position", break_sign=sign)


def _moves(market: pl.DataFrame, since: date, day: date) -> list[float]:
    """The market's move up to `day`, and part of that over a week more: quotes can be late."""
    value = pl.col("value")
    near = market.filter(_DAY.is_between(since - 2 * WEEK, day), value > 0).sort("date")
    now = value.filter(since < _DAY).last()
    moves = near.group_by("series").agg(
        at_once=(now / value.filter(since >= _DAY).last()).log(),
        late=(now / value.filter(since - WEEK >= _DAY).last()).log() * _LATE_SHARE,
    )
    found = [moves[name].drop_nulls().to_numpy() for name in ("at_once", "late")]
    return [float(np.median(one[one != 0])) if one.any() else 0.0 for one in found if len(one)]


def _other_markets(project: Project) -> list[tuple[pl.DataFrame, float]]:
    markets = []
    for name, share in _OTHER_MARKETS.items():
        with suppress(InputError):  # an unreadable file stops only the steps that need it
            markets.append((project.reader.panel(name), share))
    return markets


def _before() -> pl.Expr:
    return pl.col("before").round_sig_figs(6).cast(pl.String).str.strip_suffix(".0")
