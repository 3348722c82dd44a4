"""Inputs of the variants, the CDS curves and DIP."""

import polars as pl

from sysrisk.inputs.as_of import known_each_week
from sysrisk.inputs.banks import bank_panel
from sysrisk.inputs.panels import balance_sheet
from sysrisk.inputs.source import Source, refuse_first
from sysrisk.project import Project

_RAW_SHARES = balance_sheet("deposit_share", "Deposits or policy liabilities, of all liabilities.")


def _deposit_shares(project: Project) -> pl.DataFrame:
    rows = _RAW_SHARES.load(project)
    remedy = "{bank}'s deposit share of {value:g} is no fraction. Write 60% as 0.6 or as 60%."
    refuse_first(rows.filter(~pl.col("value").is_between(0, 1)), remedy)
    return rows


def _yield_curve(project: Project) -> pl.DataFrame:
    name = pl.col("series").str.to_lowercase().str.strip_chars()
    number = name.str.extract(r"^(\d+\.?\d*) ?[ym]?$").cast(pl.Float64)
    rows = project.reader.panel(YIELD_CURVE.name).with_columns(
        tenor=pl.when(name.str.ends_with("m")).then(number / 12).otherwise(number)
    )
    refuse_first(
        rows.filter(pl.col("tenor").is_null()), "{series} is no tenor. Head it like 6M or 5Y."
    )
    remedy = "a rate of {value:g} is no fraction a year. Write 2% as 0.02 or as 2%."
    refuse_first(rows.filter(~pl.col("value").is_between(-0.2, 0.5)), remedy)
    return known_each_week(project, rows, "tenor")


DEPOSIT_SHARES = Source(_RAW_SHARES.name, _RAW_SHARES.description, _deposit_shares)
YIELD_CURVE = Source("yield_curve", "Zero rates by tenor; optional.", _yield_curve)


def _physical_pds(project: Project) -> pl.DataFrame:
    rows = bank_panel(project, PHYSICAL_PDS.name)
    refuse_first(
        rows.filter(~pl.col("value").is_between(0, 1, closed="none")),
        "{bank}'s PD of {value:g} is not above 0 and below 1. Write 2% as 0.02 or as 2%.",
    )
    return known_each_week(project, rows, "bank").select("week", "bank", pd="value")


PHYSICAL_PDS = Source("physical_pds", "Physical one-year PDs.", _physical_pds)
