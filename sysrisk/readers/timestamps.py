"""The day that a time of day belongs to.

Libraries write a market's local midnight in UTC, which puts Monday's close on Sunday evening.
"""

import polars as pl

from sysrisk.readers.table import Table

_STAMP = (
    r"(?i)[t ](?<hour>\d\d):(?<minute>\d\d)(?::(?<second>\d\d)(?:\.\d+)?)?\s*"
    r"(?:(?<utc>z|utc|gmt)|(?<sign>[-+])(?<hours>\d\d):?(?<minutes>\d\d)?)?$"
)
_DAY, _HOUR = pl.col("value"), pl.col("hour")
_FRIDAY, _SATURDAY, _SUNDAY = 5, 6, 7
_EASTMOST_MIDNIGHT = 11


def on_local_days(cells: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Correct `value`, the day as written, by the time in `text`."""
    source = table.source
    stamps = _stamps(cells)
    if source.options.timezone is not None:
        clock = pl.duration(hours=_HOUR, minutes=pl.col("minute") - pl.col("offset").fill_null(0))
        moment = (_DAY.cast(pl.Datetime) + clock).dt.replace_time_zone("UTC")
        days = stamps.select(
            "text", day=moment.dt.convert_time_zone(source.options.timezone).dt.date()
        )
    elif _is_midnight_in_utc(
        stamps := stamps.filter(pl.col("offset").fill_null(0) == 0), cells, table
    ):
        late = stamps.filter(_HOUR >= _EASTMOST_MIDNIGHT)
        days = late.select("text", day=_DAY + pl.duration(days=1))
        remedy = source.setting('timezone = "UTC"')
        source.note(
            f"times are local midnight in UTC, so each counts for the next day. "
            f"If wrong, set {remedy}."
        )
    else:
        return cells
    cells = cells.join(days, on="text", how="left", maintain_order="left")
    return cells.with_columns(value=pl.coalesce("day", _DAY)).drop("day")


def _stamps(cells: pl.DataFrame) -> pl.DataFrame:
    timed = cells.filter(_DAY.is_not_null(), pl.col("text").str.contains(":", literal=True))
    parts = (
        timed.select("text", "value")
        .unique()
        .with_columns(part=pl.col("text").str.extract_groups(_STAMP))
        .unnest("part")
    )
    parts = parts.drop_nulls("hour").with_columns(
        pl.col("hour", "minute", "second", "hours", "minutes").cast(pl.Int32)
    )
    offset = (pl.col("hours") * 60 + pl.col("minutes").fill_null(0)) * pl.when(sign="-").then(
        -1
    ).otherwise(1)
    return parts.with_columns(offset=pl.when(pl.col("utc").is_not_null()).then(0).otherwise(offset))


def _is_midnight_in_utc(stamps: pl.DataFrame, cells: pl.DataFrame, table: Table) -> bool:
    """Markets trade from Monday to Friday, so such stamps run from Sunday to Thursday."""
    late = stamps.filter(_HOUR >= _EASTMOST_MIDNIGHT)
    is_round = (pl.col("minute") % 30 == 0) & (pl.col("second").fill_null(0) == 0)
    if late.is_empty() or not late.select(is_round.all()).item():
        return False
    weekdays = set(late["value"].dt.weekday())
    in_utc = late["offset"].null_count() == 0
    # Without a zone, an afternoon from Sunday to Thursday is Tel Aviv's close.
    is_zoned_or_late = in_utc or late.select((_HOUR >= 21).all()).item()
    if _SUNDAY in weekdays and len(weekdays) > 2 and weekdays.isdisjoint((_FRIDAY, _SATURDAY)):
        return is_zoned_or_late
    if len(stamps) == 1 and _SUNDAY not in weekdays:
        return False  # One time shows no habit.
    if not in_utc or not late.select((_HOUR >= 21).all()).item():
        return False
    if _FRIDAY in weekdays and max(weekdays) == _FRIDAY:
        return False
    is_summer = _DAY.dt.month().is_between(3, 10)
    is_european = (pl.col("minute") == 0) & ((_HOUR == 23) | ((_HOUR == 22) & is_summer))
    if late.select(is_european.all()).item() and (
        _FRIDAY not in weekdays or _are_eves_of_month_ends(late)
    ):
        return True
    if late.select((_HOUR == 21).all()).item() and _SUNDAY not in weekdays:
        return False  # New York's close.
    raise table.cell_error(
        cells.filter(pl.col("text").is_in(late["text"].implode())),
        "is ambiguous: it may be the next day's midnight, written in UTC. Name the market's time "
        f"zone. {table.source.advice('timezone', 'Europe/Berlin', 'Europe/Helsinki', 'UTC')}",
    )


def _are_eves_of_month_ends(stamps: pl.DataFrame) -> bool:
    return stamps.select(((_DAY + pl.duration(days=2)).dt.day() == 1).all()).item()
