"""Optional dated inputs that several families of indicators share."""

import polars as pl

from sysrisk.inputs.as_of import known_each_week
from sysrisk.inputs.banks import bank_panel, in_system
from sysrisk.inputs.publication import publication_lag
from sysrisk.inputs.screening import shares
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.weeks import week_of


def by_series(name: str, description: str, *, percent: bool = False) -> Source:
    """Rows of week, date, series and value, as dated in the file."""

    def load(project: Project) -> pl.DataFrame:
        rows = project.reader.panel(name, percent=percent)
        return rows.with_columns(week_of()).sort("date", "series")

    return Source(name, description, load)


def balance_sheet(item: str, description: str) -> Source:
    """A row for every week and bank: the last figure published by then, and its date."""
    name = f"balance_sheet/{item}"

    def load(project: Project) -> pl.DataFrame:
        return known_each_week(project, bank_panel(project, name), "bank", publication_lag(project))

    return Source(name, description, load)


def _prices(project: Project) -> pl.DataFrame:
    return in_system(project, shares.PRICES.usable(project))


EQUITY_PRICES = Source(shares.PRICES.name, "Daily share prices.", _prices)
VSTOXX = Source(shares.VSTOXX.name, "Implied equity volatility, in percent.", shares.VSTOXX.usable)
