"""The rules on liabilities, which the weights suite applies to the banks in a week's system."""

import polars as pl

from sysrisk.settings import Settings
from sysrisk_quality.suite import Rule, absent, within
from sysrisk_quality.units import MEND, misfit

_FIGURE = "{bank} on {as_of} has liabilities of {liabilities:,.10g}"
_PLACE = " in {source_file} row {source_row}"


def liability_evidence(weekly: pl.DataFrame, members: pl.DataFrame) -> pl.DataFrame:
    """The rows of `weekly` for the weeks and banks of `members`."""
    return weekly.join(members, on=("week", "bank"), how="semi").with_columns(
        *misfit("liabilities"), age_days=(pl.col("week") - pl.col("as_of")).dt.total_days()
    )


def liability_rules(settings: Settings) -> list[Rule]:
    return [
        Rule(
            "impossible_liabilities",
            "error",
            [within("liabilities", 0, strictly=True)],
            _FIGURE + _PLACE + ". Correct the cell or leave it empty.",
        ),
        Rule(
            "liabilities_unit",
            "error",
            [absent("unit_factor")],
            _FIGURE + _PLACE + ", probably {times:,.0f} times too {size}: {fitting:,.10g} would "
            "fit. " + MEND,
        ),
        Rule(
            "liabilities_jump",
            "warning",
            [absent("jump_from")],
            _FIGURE + ", after {jump_from:,.10g}: a merger, or a mistyped figure?",
        ),
        Rule(
            "old_liabilities",
            "warning",
            [within("age_days", high=settings.quality.universe.old_liabilities_days)],
            "{bank} is weighted by its balance sheet of {as_of}.",
        ),
    ]
