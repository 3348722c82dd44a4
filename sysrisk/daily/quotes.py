"""Screens each day's quotes on what was known that day.

The weekly screening lets the rest of a week vouch for a move, or show it up as a spike, and takes a
week to see that a file stands still. A day has to be judged without either.
"""

import math
from datetime import date, timedelta

import polars as pl

from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.breaks import BLOCK_SHARE, with_breaks
from sysrisk.inputs.core.quotes import QUOTES, corrected_quotes, stray_quotes
from sysrisk.inputs.core.splices import spliced
from sysrisk.inputs.core.witnesses import with_unconfirmed_moves
from sysrisk.inputs.corrections import is_accepted, reason_left_out, without_accepted
from sysrisk.inputs.overrides import all_overrides
from sysrisk.inputs.screening.detectors import FEWEST_PEERS
from sysrisk.inputs.screening.quotes import screen
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.settings.overrides import QUOTE_MEASURES
from sysrisk.tables.declaration import LOCATION
from sysrisk.tiers import TIERS
from sysrisk.warehouse import select_from
from sysrisk.warehouse.scripts import script
from sysrisk.weeks import WEEK, monday, week_of, weeks_between

_SERIES = ("bank", "seniority")
_SPREAD, _DAY = pl.col("spread_bp"), pl.col("date")
_RECENT_QUOTES, _LIVELY = 20, 0.8
_LONGEST_COPY, _MOST = 10, 0.9
_SWAPPED, _NEAR, _NOISE_BP = math.log(1.25), 0.2, 10
_LONGEST_STEP = timedelta(days=10)
_MEASURES = {rule: column for rule, column in QUOTE_MEASURES.items() if rule != "repeated_quotes"}


def _load(project: Project) -> pl.DataFrame:
    """Returns a row per day, bank and tier, for the model's tenor.

    `state` is fresh, standing (a thin quote that has not moved), repeated (a lively one that has
    not) or rejected, with a `problem`. `step` names a move that is no news: contract or thaw.
    """
    settings = project.settings
    quotes = spliced(project, corrected_quotes(project), day_by_day=True)
    # The measures look no further than a quote's `week`, so here each day is one.
    quotes = screen(quotes.with_columns(week=_DAY), settings.quality.quotes, "last")
    quotes = with_breaks(project, quotes.with_columns(week_of()))
    quotes = with_unconfirmed_moves(project, quotes, day_by_day=True)
    quotes = (
        without_accepted(project, quotes, _MEASURES)
        .filter(pl.col("left_out").is_null(), tenor=settings.spreads.tenor)
        .unique(("date", *_SERIES), keep="first", maintain_order=True)
        .select(
            *("week", "date", *_SERIES, "spread_bp", *LOCATION, "spliced_on"),
            problem=_problem(settings.quality.quotes.max_spread_bp),
            is_break=pl.col("break_sign").is_not_null(),
            is_frozen=pl.col("frozen_weeks").is_not_null(),
            may_move=is_accepted(project, "unconfirmed_move"),
            may_repeat=is_accepted(project, "repeated_quotes"),
        )
    )
    quotes, is_sound = _with_swaps(quotes), pl.col("problem").is_null()
    sound = _with_steps(_with_states(quotes.filter(is_sound)))
    rows = pl.concat([sound, quotes.filter(~is_sound)], how="diagonal").sort("date", *_SERIES)
    rows = rows.with_columns(state=pl.when(is_sound).then("state").otherwise(pl.lit("rejected")))
    rows = rows.select("week", "date", *_SERIES, "spread_bp", "state", "step", "problem", *LOCATION)
    if settings.spreads.addon in ("medians", "own_differences"):
        return _with_addon(project, rows)
    return rows


def _problem(highest: float) -> pl.Expr:
    def where(is_so: pl.Expr, text: str) -> pl.Expr:
        return pl.when(is_so).then(pl.lit(text))

    return pl.coalesce(
        where(pl.col("conflicts_with").is_not_null(), "conflicts with another of that day"),
        where(pl.col("unit_factor").is_not_null(), "seems to be in another unit"),
        where(~_SPREAD.is_between(0, highest, "none").fill_null(False), "is impossible"),
        pl.format("went {}, which nothing else bears out", "unconfirmed"),
    )


def _with_states(quotes: pl.DataFrame) -> pl.DataFrame:
    """`pace` is the share of recent days on which a series had moved when it last did.

    A lively series that stands still has not been updated. Nor has a file or a tier in which hardly
    any series moves, or whose quotes are all those of an earlier day.
    """
    moves, pace = pl.col("has_moved"), pl.col("pace")
    quotes = quotes.with_columns(has_moved=_SPREAD.ne_missing(_SPREAD.shift()).over(_SERIES))
    share = moves.cast(pl.Float64).rolling_mean(_RECENT_QUOTES, min_samples=5)
    is_judged = ~pl.any_horizontal("is_frozen", "may_repeat")
    lags = {f"as_{lag}": _SPREAD.eq_missing(_SPREAD.shift(lag)) for lag in range(2, _LONGEST_COPY)}
    quotes = quotes.with_columns(
        **{name: is_same.over(_SERIES) for name, is_same in lags.items()},
        pace=pl.when(moves).then(share).forward_fill().over(_SERIES).fill_null(0) * is_judged,
        moved_on=pl.when(moves).then(_DAY).forward_fill().shift().over(_SERIES),
    )

    def is_old(group: str) -> pl.Expr:
        due = pace.sum()
        copies = pl.max_horizontal((pace * (moves & pl.col(name))).sum() for name in lags)
        has_nothing_new = (moves.sum() <= (1 - _MOST) * due) | (copies >= _MOST * due)
        return ((due >= FEWEST_PEERS) & has_nothing_new).over("date", group) & (pace > 0)

    is_repeated = (~moves & (pace >= _LIVELY)) | is_old("seniority") | is_old("source_file")
    state = pl.when(is_repeated).then(pl.lit("repeated")).when(moves).then(pl.lit("fresh"))
    return quotes.with_columns(state=state.otherwise(pl.lit("standing"))).drop(*lags)


def _with_swaps(quotes: pl.DataFrame) -> pl.DataFrame:
    """Rejects quotes that trade levels, however small the banks, while that lasts in its week.

    Whatever way columns slip, a quote rises to the level of one that falls, and the reverse.
    The way back is marked `is_return`.
    """
    before, move = pl.col("before"), pl.col("move")
    quotes = quotes.with_row_index("at").with_columns(before=_SPREAD.shift().over(_SERIES))
    quotes = quotes.with_columns(move=(_SPREAD / before).log())
    is_large = move.is_finite() & (move.abs() >= _SWAPPED) & ((_SPREAD - before).abs() >= _NOISE_BP)
    large = quotes.filter(is_large, ~pl.col("may_move"))
    others = large.select("date", other="bank", level=before, against=move)
    is_near = (_SPREAD / pl.col("level")).log().abs() < (move.abs() / 4).clip(upper_bound=_NEAR)
    traded = (
        large.join(others, on="date")
        .filter(is_near)
        .filter((move > 0).filter(move * pl.col("against") < 0).n_unique().over("date") > 1)
        .sort("at", "other")
        .unique("at", keep="first", maintain_order=True)
    )
    problem, returns = quotes["problem"].clone(), list[int]()
    earlier: dict[str, float] = {}
    last = date.min
    for (day,), of_day in traded.group_by("date", maintain_order=True):
        rows, earlier, last = of_day.to_dicts(), earlier if day - last <= 4 * WEEK else {}, day
        sizes = [row["move"] / earlier.pop(row["bank"], math.inf) for row in rows]
        if min(sizes) < -0.5:
            returns += of_day["at"].to_list()
            continue
        for row in rows:
            earlier[row["bank"]] = row["move"]
            own = {name: pl.lit(row[name]) for name in ("week", *_SERIES)}
            is_away = ((_SPREAD / row["before"]).log() / row["move"] > 0.5).cum_min()
            rest = quotes.filter(row["date"] <= _DAY, **own).filter(is_away)
            problem.scatter(rest["at"], f"took the level of {row['other']}")
    return quotes.with_columns(problem, is_return=pl.col("at").is_in(returns))


def _with_steps(quotes: pl.DataFrame) -> pl.DataFrame:
    """Where much of a tier breaks, the rest follows within days, by steps too small to find."""
    tier, is_break = ("date", "seniority"), pl.col("is_break")
    breaks_tier = is_break.sum().over(tier) >= (pl.len().over(tier) * BLOCK_SHARE).clip(2)
    quotes = quotes.with_columns(tier_broke=pl.when(breaks_tier).then(_DAY)).with_columns(
        pl.col("tier_broke").forward_fill().over("seniority"),
        broke=pl.when(is_break).then(_DAY).forward_fill().over(_SERIES),
        is_spliced=(pl.col("spliced_on") > _DAY.shift()).over(_SERIES),
    )
    broke = pl.col("tier_broke")
    follows = (_DAY - broke <= _LONGEST_STEP) & pl.col("broke").ne_missing(broke)
    is_contract = is_break | pl.col("is_spliced") | (follows & pl.col("has_moved"))
    thaws = pl.col("has_moved") & (_DAY - pl.col("moved_on") > _LONGEST_STEP)
    step = pl.when(is_contract).then(pl.lit("contract"))
    return quotes.with_columns(step=step.when(thaws | pl.col("is_return")).then(pl.lit("thaw")))


def _with_addon(project: Project, quotes: pl.DataFrame) -> pl.DataFrame:
    """Adds an add-on that is a difference of spreads, measured on each series' latest quote."""
    spreads, sound = project.settings.spreads, quotes.filter(pl.col("state") != "rejected")
    grid = quotes.select(pl.col("date").unique()).join(sound[_SERIES].unique(), how="cross")
    latest = grid.sort("date").join_asof(
        sound, on="date", by=_SERIES, tolerance=WEEK, check_sortedness=False
    )
    latest = latest.drop_nulls("spread_bp").select(
        "date", *_SERIES, "spread_bp", week=_DAY, tenor=spreads.tenor
    )
    days = dict.fromkeys(("thawed_on", "break_on", "spliced_on"), pl.lit(None, pl.Date))
    marks = latest.drop("week").with_columns(**days, splice_factor=1.0, contract_factor=1.0).clear()
    lifted = select_from(
        {"weekly_quotes": latest, "bank_list": BANK_LIST.rows(project), "marks": marks},
        script("transforms/adjusted_spreads"),
        {"first": date.min, "last": date.max, "tiers": list(TIERS), "standard_ratio": 1}
        | spreads.model_dump(),
    )
    addon, is_contract = pl.col("addon_bp"), pl.col("step") == "contract"
    quotes = quotes.join(lifted["date", *_SERIES, "addon_bp"], on=("date", *_SERIES), how="left")
    shares_break = is_contract.any().over("date") & (addon > 0)
    return (
        quotes.filter(addon.is_not_null() | (pl.col("state") == "rejected"))
        .with_columns(
            spread_bp=pl.when(pl.col("state") == "rejected")
            .then(_SPREAD)
            .otherwise(_SPREAD + addon),
            step=pl.when(shares_break).then(pl.lit("contract")).otherwise("step"),
        )
        .drop("addon_bp")
        .sort("date", *_SERIES)
    )


def latest_day(project: Project, until: date = date.max) -> date | None:
    """Returns the last day with quotes up to `until`, and never one in the future."""
    quotes = corrected_quotes(project).filter(
        ~pl.col("discarded"),
        pl.col("left_out").is_null(),
        min(until, project.today) >= _DAY,
        tenor=project.settings.spreads.tenor,
    )
    days = quotes["date"].unique().sort()
    days = days.filter(~days.is_in(stray_quotes(project, quotes)["date"].implode()))
    return days[-1] if len(days) else None


def _left_out(project: Project) -> pl.DataFrame:
    days = DAILY_QUOTES.rows(project)["date"]
    weeks = weeks_between(monday(days[0]), max(days[-1], project.last_week)) if len(days) else []
    grid = pl.DataFrame({"week": weeks}, schema={"week": pl.Date}).join(
        BANK_LIST.rows(project).select("bank"), how="cross"
    )
    # On several threads, polars cannot filter by a constant, which this is without an override.
    reasons = grid.with_columns(reason=reason_left_out(all_overrides(project)))
    return reasons.drop_nulls("reason").drop("reason")


DAILY_QUOTES = Source("cds", QUOTES.description, _load, QUOTES.waits, essential=True)
LEFT_OUT = Source("cds", QUOTES.description, _left_out, essential=True)
