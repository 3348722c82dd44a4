"""Finds the moves that matter to the results and that nothing else bears out.

News shows in more than one place: in the other banks' quotes, the bank's other contracts, its share
price, or the days around it. A slip in a file shows in the quote alone.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.breaks import BY_QUOTES, market_moves, other_markets
from sysrisk.inputs.corrections import is_accepted
from sysrisk.inputs.publication import first_week_counted
from sysrisk.inputs.screening.detectors import FEWEST_PEERS, STARTS_SERIES, catches_up
from sysrisk.inputs.screening.quotes import by_series, is_sound, with_sparse
from sysrisk.project import Project
from sysrisk.tiers import TIERS, tier_rank

Step = dict[str, Any]
_SPREAD, _DAY, _MOVE = pl.col("spread_bp"), pl.col("date"), pl.col("move")
# Sizes are changes of logarithms. No live quote in the European or US histories moves fivefold.
_SLIP, _LARGE, _SWAPPED = math.log(5), math.log(1.5), math.log(1.25)
_NOISE_BP = 25  # quotes of 15 bp came and went by half in 2005
_FEWEST_STEPS, _RECENT_STEPS, _TURBULENCE = 4, 20, 2.5
_LONGEST_STEP = timedelta(days=10)
_LONG_WEEKEND, _OVER_A_WEEK = timedelta(days=5), 1.5  # more news fits between weekly quotes
_BY_SHARE_PRICE = -0.15
# Credit Suisse tripled on 15 March 2023, from three times the median, while the others rose by 6%.
_SINGLED_OUT, _BAD_DAY = 2, 0.03


def with_unconfirmed_moves(
    project: Project, quotes: pl.DataFrame, *, day_by_day: bool = False
) -> pl.DataFrame:
    """Adds `unconfirmed`, what was seen, from such a move until the series steps back.

    One that is undone within its week is a spike. The way back is no finding of its own.
    `day_by_day` judges each quote without the rest of its week: a move is then in doubt until
    the day on which it builds up or steps back.
    """
    steps = _steps(project, quotes)
    sizes = steps["move"].fill_null(0).to_numpy().copy()
    series, weeks = steps["series"].to_numpy(), steps["week"].to_numpy()
    large = steps.filter(_MOVE.abs() >= _SWAPPED, ~pl.col("is_spliced"))
    if day_by_day:  # this week's balance sheets may be dated after the day
        large = large.with_columns(pl.col("week") - timedelta(weeks=1))
    suspects = _with_weights(project, large).sort("at")
    partners = dict(_swaps(project, suspects))
    is_settled = steps["is_accepted"].to_numpy()
    found: dict[int, tuple[str | None, float | None]] = {}
    for step in suspects.iter_rows(named=True):
        at = step["at"]
        if at in found or is_settled[at]:
            continue
        first, end = np.searchsorted(series, [series[at], series[at] + 1])
        recent = np.abs(sizes[max(first, at - _RECENT_STEPS) : at]).max(initial=0)
        rest_of_week = sizes[at + 1 : end][weeks[at + 1 : end] == weeks[at]]
        builds_up = not day_by_day and rest_of_week.sum() / step["move"] >= BY_QUOTES
        is_new = at - first < _FEWEST_STEPS  # nothing tells yet how far it usually moves
        is_turbulent = is_new or builds_up or abs(step["move"]) < _TURBULENCE * recent
        if not _is_unconfirmed(project, quotes, step, is_turbulent, at in partners):
            continue
        is_back = sizes[at:end] / step["move"] <= -0.5
        if at in partners:  # only a swap undoes a swap
            is_back &= np.isin(np.arange(at, end), list(partners))
        has_built_up = np.zeros_like(is_back)
        if day_by_day and abs(step["move"]) < _SLIP:
            has_built_up[1 : 1 + len(rest_of_week)] = (
                rest_of_week.cumsum() / step["move"] >= BY_QUOTES
            )
        stops = np.flatnonzero(is_back | is_settled[at:end] | has_built_up)
        stop = at + int(stops[0] if stops.size else end - at)
        returns = stop < end and is_back[stop - at]
        if returns and weeks[stop] == weeks[at] and not day_by_day:
            found |= dict.fromkeys(range(at, stop), (None, step["before"]))
        else:
            swap = f", and took the level of {partners[at]}" if at in partners else ""
            seen = f"from {step['before']:g} to {step['spread_bp']:g} bp on {step['date']}{swap}"
            found |= dict.fromkeys(range(at, stop), (seen, None))
        if returns and abs(sizes[stop] + sizes[at]) < _LARGE:
            found[stop], sizes[stop] = (None, None), 0
        if not has_built_up[: stop - at + 1].any():
            sizes[at] = 0  # a slip does not make the days after it turbulent
    schema = {"unconfirmed": pl.String, "undone_from": pl.Float64}
    marks = pl.DataFrame(list(found.values()), schema=schema, orient="row")
    positions = steps["position"].gather(pl.Series(list(found), dtype=pl.Int64))
    quotes = with_sparse(quotes, marks.with_columns(positions, is_explained=True))
    return quotes.with_columns(
        pl.when(pl.col("is_explained").is_null()).then(pl.col("jump_from", "break_sign")),
        spike_from=pl.coalesce("spike_from", "undone_from"),
    ).drop("is_explained", "undone_from")


def _steps(project: Project, quotes: pl.DataFrame) -> pl.DataFrame:
    """Returns the sound quotes of the model's tenor by series. `since` is the move before."""
    settings = project.settings
    rows = by_series(
        quotes,
        "spliced_on",
        is_sound=is_sound() & _SPREAD.is_between(0, settings.quality.quotes.max_spread_bp, "none"),
        is_break=pl.col("break_sign").is_not_null(),
        is_accepted=is_accepted(project, "unconfirmed_move") | is_accepted(project, "quote_jump"),
    ).filter("is_sound", tenor=settings.spreads.tenor)
    before = pl.when(~STARTS_SERIES).then(_SPREAD.shift())
    return rows.with_row_index("at").with_columns(
        before=before,
        move=(_SPREAD / before).log(),
        since=pl.when(_SPREAD.ne_missing(before)).then(_DAY).forward_fill().shift(),
        is_weekly=_DAY.diff() > _LONG_WEEKEND,
        is_spliced=(pl.col("spliced_on") > _DAY.shift()).fill_null(False),
    )


def _with_weights(project: Project, steps: pl.DataFrame) -> pl.DataFrame:
    """Adds the bank's share of the week's liabilities, where its PD rests on the tier."""
    # The liabilities' module needs the calendar, which is that of the quotes.
    from sysrisk.inputs.core.liabilities import balance_sheets

    steps = steps.with_columns(pl.col("bank", "seniority").cast(pl.String), weight=0.0)
    if steps.is_empty():
        return steps
    with suppress(InputError):  # an unreadable file stops only the steps that need it
        sheets = balance_sheets(project).filter(
            pl.col("value") > 0, pl.col("unit_factor").is_null()
        )
        sheets = sheets.sort("date").select("bank", "value", week=first_week_counted(project))
        banks = BANK_LIST.rows(project).select("bank", declared="seniority")
        grid = steps.select(pl.col("week").unique().sort()).join(banks, how="cross").sort("week")
        known = grid.join_asof(sheets, on="week", by="bank", check_sortedness=False)
        known = known.with_columns(share=pl.col("value") / pl.col("value").sum().over("week"))
        is_used = pl.col("seniority").eq(pl.col("declared")).fill_null(True)
        steps = steps.join(known, on=("week", "bank"), how="left")
        steps = steps.with_columns(weight=(pl.col("share") * is_used).fill_null(0))
    return steps


def _swaps(project: Project, steps: pl.DataFrame) -> Iterator[tuple[int, str]]:
    """Yields the row of each quote that trades levels with another bank's, and that bank."""
    material = project.settings.quality.quotes.material_move
    for _, alike in steps.filter(_MOVE.sign().n_unique().over("date") > 1).group_by("date"):
        for one, other in combinations(alike.iter_rows(named=True), 2):
            ratios = (one["spread_bp"] / other["before"], other["spread_bp"] / one["before"])
            size = abs(one["move"])
            is_trade = max(abs(math.log(ratio)) for ratio in ratios) < size / 4
            if is_trade and size * (one["weight"] + other["weight"]) >= material:
                yield from ((one["at"], other["bank"]), (other["at"], one["bank"]))


def _is_unconfirmed(
    project: Project, quotes: pl.DataFrame, step: Step, is_turbulent: bool, is_swap: bool
) -> bool:
    """A series is turbulent if it made like moves just before, or goes on the same way."""
    rules, size = project.settings.quality.quotes, abs(step["move"])
    is_live = step["date"] - step["since"] <= _LONGEST_STEP
    if is_live and size >= _SLIP:
        return True
    is_jump = size >= math.log(rules.jump_ratio)
    daily = size / _OVER_A_WEEK if step["is_weekly"] else size
    is_material = daily >= _LARGE and daily * step["weight"] >= rules.material_move
    is_material |= is_swap and daily >= _SWAPPED
    is_noise = size < _SLIP and abs(step["spread_bp"] - step["before"]) < _NOISE_BP
    if is_noise or not (is_jump or (is_material and is_live)):
        return False
    if is_turbulent and size < _SLIP:
        return False
    return not _is_borne_out(project, quotes, step, is_live, is_swap)


def _is_borne_out(
    project: Project, quotes: pl.DataFrame, step: Step, is_live: bool, is_swap: bool
) -> bool:
    since, day = step["since"], step["date"]
    near = quotes.filter(_DAY.is_between(since - timedelta(weeks=2), day)).filter(is_sound())
    series = pl.concat_str("bank", "seniority", "tenor", separator="|")
    near = near.with_columns(series=series, value=_SPREAD)
    is_own, is_alike = pl.col("bank") == step["bank"], pl.col("tenor") == step["tenor"]
    peers = near.filter(~is_own, is_alike)
    today = peers.filter(date=day)
    if step["is_break"]:
        return _is_change_of_contract(project, near, step) and not is_swap
    level = today.select(_SPREAD.median()).item() if len(today) >= FEWEST_PEERS else None
    if not is_live and catches_up(step["spread_bp"], step["before"], level):
        return True
    if is_live and not is_swap and _is_trouble_on_a_bad_day(peers, step):
        return True
    witnesses = [(peers, BY_QUOTES)]
    if not is_swap:  # or each tier of a swapped bank would vouch for the other
        is_itself = is_alike & (pl.col("seniority") == step["seniority"])
        witnesses.append((near.filter(is_own, ~is_itself), BY_QUOTES))
    if (prices := project.once(other_markets).get("equity_prices")) is not None:
        witnesses.append((prices.filter(series=pl.lit(step["bank"])), _BY_SHARE_PRICE))
    return any(
        move / share / step["move"] >= 1
        for rows, share in witnesses
        for move in market_moves(rows, since, day)
    )


def _is_trouble_on_a_bad_day(peers: pl.DataFrame, step: Step) -> bool:
    """A junior quote is twice a senior one at the best of times, so those are no measure of it."""
    since, day = step["since"], step["date"]
    alike = peers.filter(tier_rank() >= TIERS.index(step["seniority"]), date=day)
    if step["move"] < 0 or len(alike) < FEWEST_PEERS:
        return False
    least = _BAD_DAY * (_OVER_A_WEEK if day - since > _LONG_WEEKEND else 1)
    is_singled_out = step["before"] >= _SINGLED_OUT * alike.select(_SPREAD.median()).item()
    return is_singled_out and sum(market_moves(peers, since, day)[:1]) >= least


def _is_change_of_contract(project: Project, near: pl.DataFrame, step: Step) -> bool:
    """A new contract moves its quotes one way. Columns that have slipped move both ways."""
    rules = project.settings.quality.quotes
    tier = near.filter(seniority=pl.lit(step["seniority"]), tenor=step["tenor"])
    moves = tier.with_columns(move=_SPREAD.log().diff().over("series")).filter(date=step["date"])
    against = moves.filter(_MOVE * np.sign(step["move"]) <= -math.log(rules.break_ratio))
    return len(against) < 2 and abs(step["move"]) < math.log(rules.jump_ratio)
