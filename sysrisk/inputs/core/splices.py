"""Applies [[splice]]: marks the day on which a contract changed, and can undo the step in level."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from sysrisk.inputs.overrides import OVERRIDES_FILE, all_overrides
from sysrisk.inputs.screening.quotes import SERIES, is_sound
from sysrisk.project import Project
from sysrisk.settings.overrides import Splice
from sysrisk.weeks import WEEK, monday, sunday

_SPREAD, _DAY = pl.col("spread_bp"), pl.col("date")
_REACH = timedelta(days=14)  # how far back the last quote on the old basis may lie


def spliced(project: Project, quotes: pl.DataFrame, *, day_by_day: bool = False) -> pl.DataFrame:
    """`quotes` are sorted by date. They gain `spliced_on` and `splice_factor`.

    A step is measured by the end of its week, or with `day_by_day` on its first day alone.
    """
    splices = [one for one in all_overrides(project) if isinstance(one, Splice)]
    quotes = quotes.with_columns(
        spliced_on=pl.lit(None, pl.Date), splice_factor=pl.lit(None, pl.Float64)
    )
    for splice in sorted(splices, key=lambda one: one.day):
        same_day = [one for one in splices if one.day == splice.day]
        covers = _covers(splice)
        if not splice.bank:
            covers &= ~_covered_by([one for one in same_day if one.bank])
        is_new = splice.day <= _DAY
        if quotes.filter(covers).select(is_new.n_unique()).item() < 2:
            project.reader.remark(
                f'{OVERRIDES_FILE}: "{splice.describe()}" has no quotes on both sides of that day.'
            )
        is_recent = covers & is_new & (pl.col("week") <= monday(splice.day) + WEEK)
        spliced_on = pl.when(is_recent).then(splice.day).otherwise("spliced_on")
        quotes = quotes.with_columns(spliced_on=spliced_on)
        if splice.levels != "as_quoted":
            quotes = _on_one_basis(quotes, splice, covers, ~_covered_by(same_day), day_by_day)
    return quotes


def with_contract_factor(quotes: pl.DataFrame, tenor: float) -> pl.DataFrame:
    """Adds `contract_factor`: the product of the steps in level that a series has been left with.

    `quotes` are screened. A step is that of a `market_break`, or of a splice with levels as quoted.
    """
    live = quotes.filter(is_sound(), _SPREAD > 0, tenor=tenor)

    def last(name: str) -> pl.Expr:
        return pl.col(name).shift().over(SERIES)

    as_quoted = pl.col("splice_factor").eq_missing(last("splice_factor"))
    is_spliced = (pl.col("spliced_on") > last("date")) & as_quoted
    starts = live.filter(pl.col("break_sign").is_not_null() | is_spliced)
    steps = []
    for (day,), own in starts.group_by("date"):
        near = live.filter(_DAY.is_between(day - _REACH, day))
        near = near.join(own.select(*SERIES, is_new=True), on=SERIES, how="left")
        is_new = pl.col("is_new").is_not_null()
        steps.append(_steps(near, day, is_new, ~is_new).with_columns(date=day))
    if not steps:
        return quotes.with_columns(contract_factor=pl.lit(None, pl.Float64))
    quotes = quotes.join(pl.concat(steps), on=("date", *SERIES), how="left", maintain_order="left")
    factor = pl.col("step").cum_prod().forward_fill().over(SERIES)
    return quotes.with_columns(contract_factor=factor).drop("step")


def _covers(splice: Splice) -> pl.Expr:
    terms = {"bank": splice.bank, "seniority": splice.seniority, "tenor": splice.tenor}
    matches = (pl.col(name) == pl.lit(value) for name, value in terms.items() if value)
    return pl.all_horizontal(_DAY.is_not_null(), *matches)


def _covered_by(splices: Sequence[Splice]) -> pl.Expr:
    return pl.any_horizontal(_DAY.is_null(), *map(_covers, splices))


def _on_one_basis(
    quotes: pl.DataFrame, splice: Splice, covers: pl.Expr, is_unspliced: pl.Expr, day_by_day: bool
) -> pl.DataFrame:
    if splice.factor:
        quotes = quotes.with_columns(step=splice.factor)
    else:
        since = quotes.filter(covers, splice.day <= _DAY)["date"]
        first = since[0] if len(since) else splice.day
        known_by = first if day_by_day else sunday(monday(first))
        near = quotes.filter(~pl.col("discarded"), _DAY.is_between(splice.day - _REACH, known_by))
        steps = _steps(near, splice.day, covers, is_unspliced)
        # A series that was not quoted across the day takes the others' step.
        usual = pl.lit(steps["step"].median(), pl.Float64)
        quotes = quotes.join(steps, on=SERIES, how="left", maintain_order="left")
        quotes = quotes.with_columns(step=pl.coalesce("step", usual))
    step = pl.col("step")
    is_moved, by = (splice.day <= _DAY, 1 / step)
    if splice.levels == "new":
        is_moved, by = ~is_moved, step
    factor = pl.when(covers, is_moved, step != 1).then(by.round_sig_figs(6))
    return quotes.with_columns(
        spread_bp=pl.coalesce((_SPREAD * factor).round_sig_figs(12), _SPREAD),
        splice_factor=pl.coalesce(pl.col("splice_factor") * factor, factor, "splice_factor"),
    ).drop("step")


def _steps(quotes: pl.DataFrame, day: date, covers: pl.Expr, is_unspliced: pl.Expr) -> pl.DataFrame:
    """Each spliced series' move across the day, net of the market's: that of the other tier's
    series, or else of its own tier's unspliced ones."""
    near = quotes.filter(_SPREAD.is_finite(), _SPREAD > 0)
    moves = near.group_by(SERIES).agg(
        move=_SPREAD.filter(day <= _DAY).first() / _SPREAD.filter(day > _DAY).last(),
        is_own=covers.any(),
        is_market=is_unspliced.any(),
    )
    moves = moves.drop_nulls("move")
    own, market = moves.filter("is_own"), moves.filter("is_market")
    other_tier = market.join(own, on="seniority", how="anti")
    drift = (market if other_tier.is_empty() else other_tier)["move"].median() or 1.0
    # A quote that did not move at all is not on the new contract yet.
    move = pl.col("move")
    return own.select(*SERIES, step=pl.when(move == 1).then(1.0).otherwise(move / drift))
