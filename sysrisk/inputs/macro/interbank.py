"""Each bank's capital and interbank totals, and who has lent to whom."""

import polars as pl

from sysrisk.inputs.currencies import CURRENCY_FIELD, records_in_one_currency
from sysrisk.inputs.macro.checks import (
    refuse,
    refuse_negative,
    refuse_repeats,
    with_bank_codes,
    with_week_published,
)
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.readers.records import Field

_TOTALS = (
    Field("date", "date"),
    Field("bank", "text"),
    Field("capital", "number", ("equity", "tier 1")),
    Field("lent", "number", ("interbank assets",), required=False),
    Field("borrowed", "number", ("interbank liabilities",), required=False),
    CURRENCY_FIELD,
    Field("total_assets", "number", required=False),
)
_AMOUNTS = ("capital", "lent", "borrowed", "total_assets")
_LOAN = (
    Field("date", "date"),
    Field("lender", "text", ("creditor",)),
    Field("borrower", "text", ("debtor",)),
    Field("amount", "number", ("exposure",)),
    CURRENCY_FIELD,
)


def _totals(project: Project) -> pl.DataFrame:
    rows = with_bank_codes(project, project.reader.records("macro/interbank", _TOTALS), "bank")
    rows = records_in_one_currency(project, rows, INTERBANK.name, _AMOUNTS)
    refuse_repeats(rows, "date", "bank")
    refuse_negative(rows, "lent", "borrowed")
    problem = "{bank} has capital of {capital:g}. Correct it, or leave a failed bank out."
    refuse(rows, pl.col("capital") <= 0, problem)
    problem = "{bank} has total assets of {total_assets:g}, below its capital or loans. Correct it."
    refuse(rows, pl.col("total_assets") < pl.max_horizontal("capital", "lent"), problem)
    problem = "{bank} is the only bank on {date}. Give every bank a row on each date."
    refuse(rows, pl.len().over("date") < 2, problem)

    loans = EXPOSURES.rows(project)
    for side in ("lender", "borrower"):
        unmatched = loans.join(rows, left_on=("date", side), right_on=("date", "bank"), how="anti")
        problem = f"{{{side}}} has no capital on {{date}}. Add it to data/macro/interbank."
        refuse(unmatched, pl.lit(True), problem)
    refuse(
        rows.join(loans, on="date", how="anti"),
        pl.col("lent").is_null() | pl.col("borrowed").is_null(),
        "{bank} needs both lent and borrowed, as data/macro/exposures has no loans on {date}.",
    )
    return with_week_published(project, rows).sort("date", "bank")


def _exposures(project: Project) -> pl.DataFrame:
    rows = project.reader.records("macro/exposures", _LOAN)
    rows = with_bank_codes(project, rows, "lender", "borrower")
    rows = records_in_one_currency(project, rows, EXPOSURES.name, ("amount",))
    refuse_repeats(rows, "date", "lender", "borrower")
    refuse_negative(rows, "amount")
    is_own = (pl.col("lender") == pl.col("borrower")) & (pl.col("amount") > 0)
    refuse(rows, is_own, "{lender} lends to itself. Remove the row.")
    return with_week_published(project, rows).sort("date", "lender", "borrower")


INTERBANK = Source("macro/interbank", "Capital and interbank totals by bank.", _totals)
EXPOSURES = Source("macro/exposures", "Bilateral interbank exposures.", _exposures)
