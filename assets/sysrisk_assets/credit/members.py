"""What several of the credit steps read."""

from datetime import date

import polars as pl

from sysrisk.analysis.loadings import weekly_loadings
from sysrisk.arrays import Floats
from sysrisk.pipeline.batch import Batch
from sysrisk.tables.core.inputs import RAW_CDS
from sysrisk.tables.core.model import ADJUSTED_SPREADS, CORRELATIONS, FACTOR_LOADINGS, UNIVERSE
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk_assets.frames import square, weekly_columns

KEY = ("week", "bank")


def quoted_members(batch: Batch) -> pl.DataFrame:
    """Returns the members that have a quote and correlations of their own, with their spreads."""
    included = batch.read(UNIVERSE).filter("is_estimated", basis="quote")
    return included.join(batch.read(ADJUSTED_SPREADS), on=KEY).sort(KEY)


def weekly_matrices(batch: Batch) -> dict[date, Floats]:
    """Returns the matrix of each week's members. The factors fill in for banks without a history.

    The step needs UNIVERSE_STEP, CORRELATIONS_STEP and LOADINGS_STEP.
    """
    fitted = weekly_loadings(batch.read(FACTOR_LOADINGS))
    members = dict(weekly_columns(batch.read(UNIVERSE).filter("included"), "bank"))
    found = {}
    estimates = batch.read(CORRELATIONS).filter(pl.col("week").is_in(list(fitted)))
    for week, rows in weekly_columns(estimates, "correlation"):
        banks, loadings = members[week]["bank"].tolist(), fitted[week]
        found[week] = loadings.estimated.completed(
            square(rows["correlation"]), banks, loadings.of(banks)
        )
    return found


def accepted_quotes(batch: Batch) -> pl.DataFrame:
    """Returns the daily quotes of the main tenor that no rule rejected, by date."""
    rejected = batch.read(QUALITY_FINDINGS).filter(effect="reject_quote")
    quotes = batch.read(RAW_CDS).filter(tenor=batch.settings.spreads.tenor)
    return quotes.join(rejected, on=("date", "bank", "seniority", "tenor"), how="anti").sort("date")


def mean_correlations(matrix: Floats) -> Floats:
    """Returns each bank's mean correlation with the others."""
    return (matrix.sum(axis=1) - 1) / (len(matrix) - 1)
