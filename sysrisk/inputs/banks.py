"""The bank list."""

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.source import Source, require_files
from sysrisk.project import Project
from sysrisk.readers.survey import ESSENTIAL


def _load(project: Project) -> pl.DataFrame:
    require_files(project, "banks", "the list of banks")
    banks = project.reader.banks()
    if banks.is_empty():
        raise InputError("The bank list in data/ is empty. Add one row for each bank.")
    return banks.with_columns(
        pl.col("country").fill_null("Unknown"), pl.col("addon_reference").fill_null(True)
    ).sort("bank")


def of_listed_banks(project: Project, rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """The rows whose `bank` is in the bank list. Files often carry other names too."""
    known = rows.filter(pl.col("bank").is_in(BANK_LIST.rows(project)["bank"].implode()))
    if known.is_empty():
        found = ", ".join(rows["bank"].unique().sort().head(5)) or "no figures"
        problem = (
            f"data/{name} has nothing for any bank of the bank list (it has {found}). "
            "Use the same codes in both, or put the files' names in the list's aliases column."
        )
        if name in ESSENTIAL:
            raise InputError(problem)
        project.reader.remark(problem)
    return known


def bank_panel(project: Project, name: str) -> pl.DataFrame:
    """Dated figures by bank: date, bank, value, where each was read, and any stated currency."""
    rows = project.reader.panel(name, currency=True)
    return of_listed_banks(project, rows.rename({"series": "bank"}), name)


BANK_LIST = Source("banks", "The list of banks.", _load, essential=True)
