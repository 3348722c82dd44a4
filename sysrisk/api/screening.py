"""Gives quotes from a frame the weekly treatment that a project's get."""

from datetime import date

import polars as pl

from sysrisk.inputs.core.breaks import with_recent_days
from sysrisk.inputs.screening import screen
from sysrisk.settings import Settings
from sysrisk.weeks import week_of


def weekly_spreads(quotes: pl.DataFrame, last: date, settings: Settings) -> pl.DataFrame:
    """Rows as in adjusted_spreads up to the week `last`, each with its `stale_weeks`."""
    rules, weekly_quote = settings.quality.quotes, settings.calendar.weekly_quote
    nothing = pl.lit(None, pl.String)
    quotes = quotes.with_columns(
        week_of(),
        seniority=pl.lit("SUB"),
        tenor=settings.spreads.tenor,
        discarded=False,
        left_out=nothing,
        break_sign=nothing,
        source_file=nothing,
        source_row=0,
    ).filter(pl.col("week") <= last)
    screened = with_recent_days(screen(quotes, rules, weekly_quote), rules)
    return (
        screened.with_columns(pl.col("stale_weeks").max().over("week", "bank"))
        .filter(pl.col("spike_from").is_null())
        .unique(("week", "bank"), keep=weekly_quote)
        .select(
            *("week", "bank", "date", "seniority", "thawed_on", "break_on", "stale_weeks"),
            quoted_bp="spread_bp",
            addon_bp=0.0,
            spliced_on=pl.lit(None, pl.Date),
        )
    )
