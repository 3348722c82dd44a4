"""Liabilities, week by week."""

import math
from datetime import timedelta

import polars as pl

from sysrisk.inputs.as_of import known_each_week
from sysrisk.inputs.banks import bank_panel
from sysrisk.inputs.corrections import corrected, without_accepted
from sysrisk.inputs.currencies import comparable, converted, require_rates, with_foreign_currency
from sysrisk.inputs.publication import publication_lag
from sysrisk.inputs.source import Source, require_files
from sysrisk.inputs.wrong_units import UnitLimits, unit_factors
from sysrisk.project import Project
from sysrisk.settings.quality import LiabilityRules

LIABILITY_MEASURES = {
    "liabilities_unit": "unit_factor",
    "liabilities_jump": "jump_from",
    "frozen_liabilities": "frozen_since",
}
_FEWEST_PEERS = _FEWEST_REPEATS = 3
_VALUE = pl.col("value")
_HAS_LAPSED = pl.col("is_expired") | pl.col("liabilities").is_null()


def balance_sheets(project: Project) -> pl.DataFrame:
    """The figures by bank and date after the overrides, with measures of what stands out."""
    return project.once(_screened)


def _screened(project: Project) -> pl.DataFrame:
    require_files(project, "liabilities", "each bank's total liabilities by date")
    sheets = corrected(project, bank_panel(project, "liabilities"), "liabilities", "value")
    sheets = sheets.filter(~pl.col("discarded")).drop("discarded").sort("bank", "date")
    sheets = with_foreign_currency(project, sheets, "liabilities").with_columns(reported=_VALUE)
    require_rates(project, sheets, "liabilities")
    sheets = comparable(project, sheets).with_columns(frozen_since=_frozen_since(project))
    measures = _measures(sheets.filter(_VALUE > 0), project.settings.quality.liabilities)
    sheets = sheets.join(measures, on=("bank", "date"), how="left", maintain_order="left")
    return without_accepted(project, sheets, "liabilities", LIABILITY_MEASURES)


def _frozen_since(project: Project) -> pl.Expr:
    """A figure that is copied forward is as old as its first date."""
    run = pl.struct("bank", "reported").rle_id()
    since, repeats = pl.col("date").first().over(run), pl.col("date").cum_count().over(run)
    old = timedelta(days=project.settings.quality.universe.old_liabilities_days)
    return pl.when(pl.col("date") - since > old, repeats >= _FEWEST_REPEATS).then(since)


def _measures(sheets: pl.DataFrame, rules: LiabilityRules) -> pl.DataFrame:
    """Each figure against the bank's last one, and against all banks' latest on its date."""
    grid = sheets.select("date").unique().join(sheets.select("bank").unique(), how="cross")
    latest = grid.join(sheets, on=("date", "bank"), how="left").sort("date")
    peers = (
        latest.with_columns(_VALUE.forward_fill().over("bank"))
        .group_by("date")
        .agg(peers=pl.when(_VALUE.count() >= _FEWEST_PEERS).then(_VALUE.median()))
        .sort("date")
        .with_columns(peers=pl.col("peers").shift().fill_null(pl.col("peers")))
    )
    figures = sheets.join(peers, on="date", maintain_order="left")
    figures = figures.with_columns(series="bank", fallback=None)
    limits = UnitLimits(rules.unit_ratio, rules.peer_ratio, fold=3)
    figures = figures.with_columns(unit_factor=unit_factors(figures, limits))
    sound = pl.when(pl.col("unit_factor").is_null()).then(_VALUE)
    before = sound.shift().forward_fill().over("bank")
    has_jumped = (sound / before).log().abs() >= math.log(rules.jump_ratio)
    return figures.select("bank", "date", "unit_factor", jump_from=pl.when(has_jumped).then(before))


def _weekly(project: Project) -> pl.DataFrame:
    """Every week's last known figure, at that week's exchange rate, lapsed or not."""
    settings, lag = project.settings, publication_lag(project)
    sheets = balance_sheets(project)
    weekly = known_each_week(project, sheets, "bank", lag, timedelta.max)
    looks_ahead = settings.liabilities.interpolation == "spline"
    if looks_ahead and not weekly.is_empty():
        weekly = pl.concat(
            _splined(
                weeks, sheets.filter(pl.col("currency").eq_missing(pl.lit(unit)), bank=pl.lit(bank))
            )
            for (bank, unit), weeks in weekly.group_by("bank", "currency", maintain_order=True)
        )
    weekly = converted(project, weekly, pl.col("week") + timedelta(days=6))
    oldest = timedelta(days=settings.quality.max_age.liabilities_days) + lag
    return weekly.rename({"value": "liabilities", "date": "as_of"}).with_columns(
        looks_ahead=looks_ahead, is_expired=pl.col("week") - pl.col("as_of") > oldest
    )


def _load(project: Project) -> pl.DataFrame:
    weekly = project.once(_weekly).filter(~_HAS_LAPSED)
    return weekly.with_columns(
        reported_liabilities=pl.when(pl.col("currency").is_not_null()).then("reported"),
        reported_currency="currency",
    ).drop("is_expired", "reported")


def _lapsed(project: Project) -> pl.DataFrame:
    lapsed = project.once(_weekly).filter(_HAS_LAPSED)
    return lapsed.select("week", "bank", "as_of", "currency", "is_expired")


def _splined(weeks: pl.DataFrame, reported: pl.DataFrame) -> pl.DataFrame:
    """The spline at each Monday, held level outside the balance sheets' dates."""
    from scipy.interpolate import CubicSpline

    if len(reported) < 2:
        return weeks
    days = reported["date"].to_physical().to_numpy()
    mondays = weeks["week"].to_physical().to_numpy().clip(days[0], days[-1])
    return weeks.with_columns(reported=CubicSpline(days, reported["reported"].to_numpy())(mondays))


WEEKLY_LIABILITIES = Source("liabilities", "Total liabilities by bank.", _load, essential=True)
LAPSED_LIABILITIES = Source(
    "liabilities",
    "Liabilities that are too old, or lack an exchange rate.",
    _lapsed,
    essential=True,
)
