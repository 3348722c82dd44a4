"""RAMSI's quarterly economy, balance sheets, coefficients and scenarios."""

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.currencies import CURRENCY_FIELD, records_in_one_currency
from sysrisk.inputs.macro.checks import (
    refuse,
    refuse_negative,
    refuse_repeats,
    with_bank_codes,
    with_week_published,
)
from sysrisk.inputs.source import Source
from sysrisk.models.ramsi.calibration import (
    ASSETS,
    CLAIMS,
    SPREAD,
    VARIABLES,
    Calibration,
    allowed_terms,
    faults,
    missing_terms,
)
from sysrisk.project import Project
from sysrisk.readers.records import Field

_ROUNDING = 1e-4
_SHEET = (
    Field("date", "date"),
    Field("bank", "text"),
    *(Field(name, "number") for name in (*ASSETS, *CLAIMS, "other_income", "expense_ratio")),
    CURRENCY_FIELD,
)
_COEFFICIENT = (Field("equation", "text"), Field("term", "text"), Field("value", "number"))
_IMPOSED = (
    Field("scenario", "text"),
    Field("quarter", "number"),
    Field("variable", "text"),
    Field("value", "percent"),
)


def calibration_of(coefficients: pl.DataFrame) -> Calibration:
    calibration: dict[str, dict[str, float]] = {}
    for equation, term, value in coefficients.select("equation", "term", "value").iter_rows():
        calibration.setdefault(equation, {})[term] = value
    return calibration


def _economy(project: Project) -> pl.DataFrame:
    """The quarters that have every variable, which must follow one another."""
    rows = project.reader.panel("macro/economy", percent=True).sort("date", "series")
    if absent := [name for name in VARIABLES if name not in rows["series"]]:
        raise InputError(f"data/macro/economy has no {', '.join(absent)}. Add a column for each.")
    rows = rows.with_columns(quarter=pl.col("date").dt.year() * 4 + pl.col("date").dt.quarter())
    refuse_repeats(rows, "quarter", "series")
    rows = rows.filter(pl.len().over("quarter") == pl.col("series").n_unique())
    problem = "the quarter before {date} is missing or has a blank cell. Fill it in."
    refuse(rows, pl.col("quarter").diff() > 1, problem)
    # Statistical offices date a quarter by its first day, when nothing of it is known.
    ends = pl.col("date").dt.truncate("1q").dt.offset_by("1q").dt.offset_by("-1d")
    rows = rows.with_columns(date=ends).drop("quarter")
    return with_week_published(project, rows).sort("date", "series")


def _banks(project: Project) -> pl.DataFrame:
    rows = with_bank_codes(project, project.reader.records("macro/ramsi_banks", _SHEET), "bank")
    rows = records_in_one_currency(project, rows, SHEETS.name, (*ASSETS, *CLAIMS, "other_income"))
    refuse_repeats(rows, "date", "bank")
    refuse_negative(rows, *ASSETS, *CLAIMS, "expense_ratio")
    refuse(rows, pl.col("capital") == 0, "{bank} has no capital. Leave a failed bank out.")
    problem = "the expense ratio is {expense_ratio:g}. Write it as a fraction, such as 0.6."
    refuse(rows, pl.col("expense_ratio") > 5, problem)
    rows = rows.with_columns(assets=pl.sum_horizontal(ASSETS), claims=pl.sum_horizontal(CLAIMS))
    gap = pl.col("assets") - pl.col("claims")
    problem = "{bank} has assets of {assets:g} but debts and capital of {claims:g}. Balance them."
    refuse(rows, gap.abs() > _ROUNDING * pl.col("assets"), problem)
    rows = rows.with_columns(pl.col("deposits") + gap).drop("assets", "claims")
    return with_week_published(project, rows).sort("date", "bank")


def _coefficients(project: Project) -> pl.DataFrame:
    rows = project.reader.records("macro/ramsi_coefficients", _COEFFICIENT)
    refuse_repeats(rows, "equation", "term")
    calibration = calibration_of(rows)
    variables = ECONOMY.rows(project)["series"].unique().sort().to_list()
    allowed = allowed_terms(calibration, variables)
    problem = "there is no equation {equation}. docs/ramsi.md lists them."
    refuse(rows, ~pl.col("equation").is_in(list(allowed)), problem)
    for equation, terms in allowed.items():
        problem = f"{equation} has no term {{term}}. It takes {_listed(terms)}."
        refuse(rows.filter(equation=equation), ~pl.col("term").is_in(terms), problem)
    if missing := missing_terms(calibration):
        raise InputError(
            f"data/macro/ramsi_coefficients lacks {'; '.join(missing)}. Add a row for each."
        )
    for equation, term, demand in faults(calibration):
        problem = f"{equation},{term} is {{value:g}}. It must be {demand}."
        refuse(rows.filter(equation=equation, term=term), pl.lit(True), problem)
    return rows.sort("equation", "term")


def _scenarios(project: Project) -> pl.DataFrame:
    rows = project.reader.records("macro/ramsi_scenarios", _IMPOSED)
    refuse_repeats(rows, "scenario", "quarter", "variable")
    horizon = project.settings.macro.ramsi.quarters
    problem = (
        f"the quarter is {{quarter:g}}. Count quarters ahead, from 1 to {horizon}, or raise "
        "macro.ramsi.quarters."
    )
    refuse(rows, ~pl.col("quarter").is_in([float(q) for q in range(1, horizon + 1)]), problem)
    known = [*ECONOMY.rows(project)["series"].unique().sort(), SPREAD]
    problem = f"there is no variable {{variable}}. Write one of {_listed(known)}."
    refuse(rows, ~pl.col("variable").is_in(known), problem)
    problem = "{variable} is {value:g}. Write it in percent, not in basis points."
    refuse(
        rows, pl.col("variable").is_in([*VARIABLES, SPREAD]) & (pl.col("value").abs() > 50), problem
    )
    if "securities" not in COEFFICIENTS.rows(project)["equation"]:
        problem = (
            "a scenario revalues securities, so it needs their duration in years. Add a row such "
            "as securities,duration,4 to data/macro/ramsi_coefficients; 0 leaves them at cost."
        )
        refuse(rows, pl.lit(True), problem)
    return rows.cast({"quarter": pl.Int64}).sort("scenario", "variable", "quarter")


def _listed(names: list[str]) -> str:
    """As text that `refuse` leaves as it is."""
    return ", ".join(names).replace("{", "{{").replace("}", "}}")


ECONOMY = Source("macro/economy", "Quarterly macroeconomic and financial variables.", _economy)
SHEETS = Source("macro/ramsi_banks", "The balance sheets that RAMSI projects.", _banks)
COEFFICIENTS = Source("macro/ramsi_coefficients", "RAMSI's coefficients.", _coefficients)
SCENARIOS = Source("macro/ramsi_scenarios", "Paths of the economy to impose on RAMSI.", _scenarios)
