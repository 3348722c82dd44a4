"""A bank's liabilities, as the yardstick for its other amounts."""

import polars as pl

from sysrisk.inputs.core.liabilities import balance_sheets
from sysrisk.project import Project


def with_liabilities(project: Project, rows: pl.DataFrame) -> pl.DataFrame:
    """Adds the bank's last sound `liabilities` by each date, and their `as_of`."""
    sheets = balance_sheets(project).filter(pl.col("value") > 0, pl.col("unit_factor").is_null())
    sheets = sheets.select("bank", as_of="date", liabilities="value").sort("as_of")
    joined = rows.sort("date").join_asof(
        sheets, left_on="date", right_on="as_of", by="bank", check_sortedness=False
    )
    return joined.sort("series", "date")
