"""Sums over banks, set against the liabilities of just those banks, so that weeks compare."""

import polars as pl

from sysrisk.report.data import ReportData
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.wording import counted


def coverage_note(data: ReportData, amount: float, covered: pl.DataFrame) -> str:
    """Words the week's total in money, and how much of the system the rows `covered` are."""
    if covered.is_empty():
        return ""
    sizes = data.rows(LIABILITIES)
    own = pl.col("liabilities").filter(pl.col("bank").is_in(covered["bank"].implode()))
    share = sizes.select(own.sum() / pl.sum("liabilities")).item()
    return (
        f" This week it is {data.amounts.money(amount)}, for "
        f"{counted(len(covered), 'bank')} with {share:.0%} of the liabilities."
    )
