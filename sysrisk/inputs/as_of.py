"""Turns figures dated at any frequency into what was known in each week."""

from datetime import timedelta

import polars as pl

from sysrisk.inputs.core.quotes import calendar_weeks
from sysrisk.project import Project


def known_each_week(
    project: Project,
    rows: pl.DataFrame,
    by: str,
    lag: timedelta = timedelta(),
    max_age: timedelta | None = None,
) -> pl.DataFrame:
    """Per week and `by`, the last row whose `date` plus the lag is not after the week's Sunday.

    A row lapses `max_age` after that day. Unless told, that is the age allowed a balance sheet.
    """
    oldest = max_age or timedelta(days=project.settings.quality.max_age.balance_sheet_days)
    weeks = pl.DataFrame({"week": calendar_weeks(project)}, schema={"week": pl.Date})
    grid = weeks.join(rows.select(by).unique(), how="cross").sort("week", by)
    cutoff = pl.col("week") + (timedelta(days=6) - lag)
    known = grid.with_columns(cutoff=cutoff).join_asof(
        rows.sort("date"), left_on="cutoff", right_on="date", by=by, check_sortedness=False
    )
    age_days = (pl.col("week") - pl.col("date")).dt.total_days() - lag.days
    return known.filter(age_days <= oldest.days).drop("cutoff")
