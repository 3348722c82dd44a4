"""A year's nominal GDP as known in each week, in the unit and currency of the liabilities."""

from datetime import timedelta

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.as_of import known_each_week
from sysrisk.inputs.currencies import converted, reporting_currency
from sysrisk.inputs.macro.checks import refuse
from sysrisk.inputs.money_unit import UNIT_REMEDY, money_unit
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.readers.money import SCALES

_LAG, _MAX_AGE = timedelta(days=90), timedelta(days=730)
_DATE, _VALUE, _CURRENCY = pl.col("date"), pl.col("value"), pl.col("currency")
_MONTH = 12 * _DATE.dt.year() + _DATE.dt.month()


def _load(project: Project) -> pl.DataFrame:
    rows = project.reader.panel(GDP.name, currency=True).sort("series", "date")
    refuse(rows, _VALUE <= 0, "GDP is {value:g}. Give its level at current prices, not its growth.")
    rows = _of_years(project, rows).with_columns(reported=_VALUE * _factor(project))
    home = reporting_currency(project)
    refuse(
        rows,
        _CURRENCY.is_not_null() & (home is None),
        "the GDP of {series} is in {currency}, and the liabilities' currency is unknown. State it "
        'under [money] in sysrisk.toml, as in currency = "EUR".',
    )
    rows = rows.with_columns(pl.when(pl.lit(home, pl.String).ne_missing(_CURRENCY)).then(_CURRENCY))
    weekly = known_each_week(project, rows, "series", _LAG, _MAX_AGE)
    weekly = converted(project, weekly, pl.col("week") + timedelta(days=6))
    refuse(
        weekly,
        _VALUE.is_null().all().over("series"),
        "the GDP of {series} is in {currency}, and data/fx_rates has no rate for that. Add one.",
    )
    return weekly.drop_nulls("value").select("week", "series", "date", "value")


def _factor(project: Project) -> float:
    """GDP that states no scale is in the liabilities' unit, as every other amount is."""
    if (scale := project.reader.scale_of(GDP.name)) is None:
        return 1.0
    if (unit := money_unit(project)) is None:
        raise InputError(
            f"data/{GDP.name} is in {scale}, and the liabilities' unit is unknown. {UNIT_REMEDY}"
        )
    return SCALES[scale] / unit


def _of_years(project: Project, rows: pl.DataFrame) -> pl.DataFrame:
    """Returns twelve months' GDP, dated by their last day."""
    is_start = _DATE.dt.day() == 1  # as FRED dates a period
    alone = pl.when(_DATE.dt.month() == pl.when(is_start).then(1).otherwise(12)).then(12)
    months = _MONTH.diff().min().over("series").fill_null(alone).fill_null(3).clip(None, 12)
    rows = rows.with_columns(months=months)
    is_quarterly = pl.col("months") == 3
    refuse(
        rows,
        ~pl.col("months").is_in([3, 12]),
        "the GDP of {series} is neither yearly nor quarterly. Give a row for each year.",
    )
    end = _DATE.dt.offset_by(pl.format("{}mo", "months")) - timedelta(days=1)
    rows = rows.with_columns(date=pl.when(is_start).then(end).otherwise(_DATE))
    quarters = project.settings.money.gdp_quarters
    refuse(
        rows,
        is_quarterly & (quarters is None),
        "the GDP of {series} is quarterly, which some publishers give at an annual rate. Set "
        'gdp_quarters under [money] in sysrisk.toml to "single" or "annualised".',
    )
    year = pl.when(_MONTH.diff(3) == 9).then(_VALUE.rolling_sum(4)).over("series")
    is_summed = is_quarterly & (quarters == "single")
    return rows.with_columns(value=pl.when(is_summed).then(year).otherwise(_VALUE)).drop_nulls(
        "value"
    )


GDP = Source("macro/gdp", "Nominal GDP, by country or for the whole area.", _load)
