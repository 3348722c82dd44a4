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
from sysrisk.inputs.screening.detectors import STARTS_SERIES
from sysrisk.inputs.screening.quotes import SERIES, by_series, is_sound, with_sparse
from sysrisk.project import Project
from sysrisk.settings.quality import QuoteRules
from sysrisk.weeks import WEEK

_SPREAD, _DAY, _MOVE = pl.col("spread_bp"), pl.col("date"), pl.col("move")
_LONGEST_STEP = pl.duration(days=10)
# With one quote a week, a crisis fits more into a step, so a block must shift further.
_LONG_WEEKEND, _OVER_A_WEEK = timedelta(days=5), 1.75
_FEWEST, BLOCK_SHARE = 3, 1 / 3
# A market bears a shift out when it moves by this share of it, in logarithms. Share prices move
# against spreads, and far less.
BY_QUOTES = 0.25
_OTHER_MARKETS = {"market/vstoxx": 0.25, "equity_prices": -0.08, "market/index": -0.05}
_LATE_SHARE = 0.6
# The week in which bail-in became a credit event. It needs no other market to show it up.
_ISDA_2014 = (date(2014, 9, 22), date(2014, 9, 26))


def with_breaks(project: Project, quotes: pl.DataFrame) -> pl.DataFrame:
    """Screened quotes, with `break_sign`: what was seen, where `market_break` applies."""
    highest = project.settings.quality.quotes.max_spread_bp
    steps = (
        by_series(
            quotes,
            "spliced_on",
            pl.col("clause").cast(pl.Categorical),
            is_frozen=pl.col("frozen_weeks").is_not_null(),
            is_sound=is_sound(),
        )
        .filter("is_sound", _SPREAD.is_between(0, highest, "none"))
        .select(
            *("position", "date", "series", "seniority", "tenor", "spread_bp", "clause"),
            "spliced_on",
            before=_previous(_SPREAD),
            since=_previous(_DAY),
            clause_before=_previous(_latest(pl.col("clause"))),
            was_frozen=_previous(_latest(pl.when("is_frozen").then(_SPREAD)) == _SPREAD),
        )
        .filter(~(pl.col("spliced_on") > pl.col("since")).fill_null(False))
    )
    signs = pl.concat([_clause_changes(steps), *_blocks(project, steps)])
    return with_sparse(quotes, signs.unique("position", keep="first"))


def _previous(value: pl.Expr) -> pl.Expr:
    return pl.when(~STARTS_SERIES).then(value.shift())


def _latest(value: pl.Expr) -> pl.Expr:
    """The last one that the series has had."""
    series = pl.col("series")
    is_own = pl.when(value.is_not_null()).then(series).forward_fill() == series
    return pl.when(is_own).then(value.forward_fill())


def with_recent_days(quotes: pl.DataFrame, rules: QuoteRules) -> pl.DataFrame:
    """Adds `thawed_on` and `break_on`, in the week of that day and the next.

    A weekly change spans such a day if it is later than the quote of the week before.
    """
    is_frozen = pl.coalesce("stale_weeks", "frozen_weeks") >= rules.catch_up_weeks
    days = by_series(
        quotes,
        counts=pl.col("left_out").is_null(),
        is_frozen=is_frozen.fill_null(False),
        is_break=pl.col("break_sign").is_not_null(),
    ).drop(SERIES)
    frozen_at = _previous(_latest(pl.when("is_frozen").then(_SPREAD)))
    days = days.with_columns(
        freeze=pl.col("is_frozen").cum_sum().shift(), has_left=frozen_at != _SPREAD
    )
    thaws = days.filter("counts", "has_left").unique("freeze", keep="first")["position"]
    days = days.with_columns(is_thaw=pl.col("position").is_in(thaws.implode()))
    for name, happens in (("thawed_on", "is_thaw"), ("break_on", "is_break")):
        latest = days.select("position", "week", _latest(pl.when(happens).then(_DAY)).alias(name))
        recent = latest.filter(pl.col(name) >= pl.col("week") - WEEK)
        quotes = with_sparse(quotes, recent.drop("week"))
    return quotes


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
    live = live.select("position", "date", "series", "seniority", "before", "since", value=_SPREAD)
    is_step = _DAY - pl.col("since") <= _LONGEST_STEP
    tiers = live.group_by("date", "seniority").agg(tier=is_step.sum())
    least = math.log(project.settings.quality.quotes.break_ratio)
    move = (pl.col("value") / pl.col("before")).log()
    shifted = live.filter(is_step, move.abs() >= least).with_columns(move=move, is_up=move > 0)
    shifted = shifted.join(tiers, on=("date", "seniority"))
    block = ("date", "seniority", "is_up")
    size, tier = pl.len().over(block), pl.col("tier")
    shifted = shifted.filter(size >= tier.clip(2, _FEWEST), size >= tier * BLOCK_SHARE)
    for (day, seniority, _), members in shifted.group_by(block):
        shift, since = members.select(_MOVE.median(), pl.col("since").max()).row(0)
        if day - since > _LONG_WEEKEND and abs(shift) < _OVER_A_WEEK * least:
            continue
        others = _near(live, since, day).join(members, on="series", how="anti")
        markets = [(others.filter(pl.col("seniority") != seniority), BY_QUOTES)]
        if 2 * len(members) < members["tier"][0]:
            markets.append((others.filter(seniority=seniority), BY_QUOTES))
        markets += [
            (rows, _OTHER_MARKETS[name]) for name, rows in project.once(other_markets).items()
        ]
        borne_out = [
            move / share for rows, share in markets for move in market_moves(rows, since, day)
        ]
        is_known = (
            seniority == "SUB" and shift > 0 and since < _ISDA_2014[1] and day >= _ISDA_2014[0]
        )
        if max(move / shift for move in borne_out) < 1 if borne_out else is_known:
            beside = "while the rest of the market does not" if borne_out else "as ISDA 2014 begins"
            together = (
                f": one of {len(members)} {seniority} quotes that shift by about "
                f"{math.expm1(shift):+.0%} {beside}"
            )
            sign = pl.format("after {}{}", _before(), pl.lit(together))
            yield members.select("position", break_sign=sign)


def market_moves(market: pl.DataFrame, since: date, day: date) -> list[float]:
    """The market's move up to `day`, and part of that over a week more: quotes can be late."""
    value = pl.col("value")
    near = _near(market, since, day).filter(value > 0).sort("date")
    now = value.filter(since < _DAY).last()
    moves = near.group_by("series").agg(
        at_once=(now / value.filter(since >= _DAY).last()).log(),
        late=(now / value.filter(since - WEEK >= _DAY).last()).log() * _LATE_SHARE,
    )
    found = [moves[name].drop_nulls().to_numpy() for name in ("at_once", "late")]
    return [float(np.median(one[one != 0])) if one.any() else 0.0 for one in found if len(one)]


def _near(market: pl.DataFrame, since: date, day: date) -> pl.DataFrame:
    return market.filter(_DAY.is_between(since - 2 * WEEK, day))


def other_markets(project: Project) -> dict[str, pl.DataFrame]:
    markets = {}
    for name in _OTHER_MARKETS:
        with suppress(InputError):  # an unreadable file stops only the steps that need it
            markets[name] = project.reader.panel(name)
    return markets


def _before() -> pl.Expr:
    return pl.col("before").round_sig_figs(6).cast(pl.String).str.strip_suffix(".0")
