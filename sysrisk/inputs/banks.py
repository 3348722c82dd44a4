"""The bank list."""

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.source import Source, refuse_first, require_files
from sysrisk.project import Project
from sysrisk.readers.survey import ESSENTIAL


def _load(project: Project) -> pl.DataFrame:
    require_files(project, "banks", "the list of banks")
    banks = project.reader.banks()
    if banks.is_empty():
        raise InputError("The bank list in data/ is empty. Add one row for each bank.")
    banks = banks.with_columns(
        pl.col("country").fill_null("Unknown"),
        pl.col("addon_reference", "in_system").fill_null(True),
    )
    if not banks["in_system"].any():
        raise InputError("Every bank in the bank list has in_system = N. Write Y for your own.")
    return _with_proxy_codes(project, banks).sort("bank")


def _with_proxy_codes(project: Project, banks: pl.DataFrame) -> pl.DataFrame:
    """Turns the names under `proxy` into codes."""
    codes = [name and project.reader.bank_names.find(name) for name in banks["proxy"]]
    banks = banks.with_columns(code=pl.Series(codes, dtype=pl.String))
    code, naming = pl.col("code"), pl.col("bank").filter(pl.col("code").is_not_null()).implode()
    refuse_first(
        banks.filter(pl.col("proxy").is_not_null(), code.is_null()),
        "the proxy of {bank}, {proxy!r}, is not in the bank list. Name a listed bank, or add that "
        "one with in_system = N.",
    )
    refuse_first(
        banks.filter(code.is_in(naming)),
        "the proxy of {bank}, {proxy!r}, names a proxy itself. Name a bank that does not.",
    )
    return banks.with_columns(proxy=code).drop("code")


def in_system(project: Project, rows: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows without those of the banks that serve as references only."""
    references = REFERENCES.rows(project)["bank"]
    return rows.filter(~pl.col("bank").is_in(references.implode())) if len(references) else rows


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
    """Returns date, bank, value, where each was read, and any stated currency.

    Of the references, it has only the market prices that proxies are fitted to.
    """
    rows = project.reader.panel(name, currency=True)
    rows = of_listed_banks(project, rows.rename({"series": "bank"}), name)
    return rows if name in ("equity_prices", "bond_spreads") else in_system(project, rows)


BANK_LIST = Source("banks", "The list of banks.", _load, essential=True)
REFERENCES = Source(
    BANK_LIST.name,
    BANK_LIST.description,
    lambda project: BANK_LIST.rows(project).filter(~pl.col("in_system")).select("bank"),
    essential=True,
)
