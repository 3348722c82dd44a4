"""Liabilities, week by week."""

import math
from datetime import date, timedelta

import polars as pl
from scipy.interpolate import CubicSpline

from sysrisk.errors import InputError
from sysrisk.inputs.as_of import known_each_week
from sysrisk.inputs.banks import bank_panel
from sysrisk.inputs.core.quotes import calendar_weeks
from sysrisk.inputs.corrections import corrected, is_accepted
from sysrisk.inputs.currencies import comparable, converted, require_rates, with_foreign_currency
from sysrisk.inputs.publication import first_week_counted, publication_lag
from sysrisk.inputs.screening.detectors import FEWEST_PEERS, FEWEST_REPEATS, UnitLimits, standstill
from sysrisk.inputs.screening.figures import VALUE, Figures
from sysrisk.inputs.screening.moves import with_level_moves
from sysrisk.inputs.source import Source, require_files
from sysrisk.project import Project
from sysrisk.weeks import WEEK, describe, sunday, week_of

_SLIP_RATIO = 7.5  # CaixaBank grew sevenfold in 2011, when it took over its parent's business
_WIDEST_GAP = 10
_IS_FIRST_COMPARED = pl.col("peers").is_not_null().cum_sum().over("bank") == 1
_HAS_LAPSED = pl.col("is_expired") | pl.col("liabilities").is_null()


def balance_sheets(project: Project) -> pl.DataFrame:
    """The figures by bank and date after the overrides, with measures of what stands out."""
    return project.once(_screened)


def _screened(project: Project) -> pl.DataFrame:
    require_files(project, "liabilities", "each bank's total liabilities by date")
    sheets = corrected(project, bank_panel(project, "liabilities"), "liabilities", "value")
    sheets = sheets.filter(~pl.col("discarded")).drop("discarded").sort("bank", "date")
    sheets = with_foreign_currency(project, sheets, "liabilities").with_columns(reported=VALUE)
    require_rates(project, sheets, "liabilities")
    sheets, rules = comparable(project, sheets), project.settings.quality.liabilities

    is_quoted = pl.col("bank").is_in(project.reader.cds()["bank"].unique().implode())

    def accepts(fault: str) -> pl.Expr:
        if fault == "unit":
            return is_accepted(project, "liabilities_unit")
        return is_accepted(project, "liabilities_jump") | is_accepted(project, "liabilities_slip")

    rows = sheets.join(_peers(sheets, is_quoted), on="date", how="left").with_columns(
        week_of(), series="bank"
    )
    # A whole country's banks span many powers of ten, but with no wide gap between neighbours.
    # Its giants are quoted.
    largest = pl.col("largest") * pl.when(is_quoted).then(_WIDEST_GAP).otherwise(1)
    is_among = VALUE.is_between(pl.col("smallest") / _WIDEST_GAP, largest)
    peers = pl.when(is_among & _IS_FIRST_COMPARED).then(VALUE).otherwise("peers")
    rows = rows.sort("bank", "date").with_columns(peers=peers)
    limits = UnitLimits(rules.unit_ratio, rules.peer_ratio, fold=3)
    figures = Figures.of(rows, accepts).with_units(limits, pl.col("peers"))
    return with_level_moves(figures, rules.jump_ratio).rows.select(
        *sheets.columns,
        frozen_since=_frozen_since(project),
        unit_factor="factor",
        jump_from=pl.when(~_has_slipped(rules.jump_ratio)).then("against"),
        slip_from=pl.when(_has_slipped(rules.jump_ratio)).then("against"),
    )


def _has_slipped(jump_ratio: float) -> pl.Expr:
    """Says whether a jump is by about a digit, and is not the way back from one."""
    is_back = (VALUE / VALUE.shift(2).over("bank")).log().abs() < math.log(jump_ratio)
    is_by_a_digit = (VALUE / pl.col("against")).log().abs() >= math.log(_SLIP_RATIO)
    return is_by_a_digit & ~is_back.fill_null(False)


def _frozen_since(project: Project) -> pl.Expr:
    """Returns the first date of a figure that has been copied forward until it is old."""
    since, repeats = standstill("reported")
    old = timedelta(days=project.settings.quality.universe.old_liabilities_days)
    is_frozen = (pl.col("date") - since > old) & (repeats >= FEWEST_REPEATS)
    return pl.when(is_frozen, ~is_accepted(project, "frozen_liabilities")).then(since)


def _peers(sheets: pl.DataFrame, is_quoted: pl.Expr) -> pl.DataFrame:
    """Returns, by date, the median of the banks' latest figures before it.

    `smallest` and `largest` are of the run of figures about the median that has no wide gap, and
    the second is a quoted bank's.
    """
    sheets = sheets.filter(VALUE > 0)
    grid = sheets.select("date").unique().join(sheets.select("bank").unique(), how="cross")
    latest = grid.join(sheets, on=("date", "bank"), how="left").sort("date")
    latest = latest.with_columns(VALUE.forward_fill().over("bank")).drop_nulls("value")
    run = (VALUE / VALUE.shift() >= _WIDEST_GAP).fill_null(False).cum_sum().over("date")
    is_usual = pl.col("run") == pl.col("run").get(pl.len() // 2)
    smallest, largest = VALUE.filter(is_usual).min(), VALUE.filter(is_usual, is_quoted).max()
    figures = pl.col("peers", "smallest", "largest")
    return (
        latest.sort("date", "value")
        .with_columns(run=run)
        .group_by("date")
        .agg(
            peers=VALUE.median(),
            smallest=smallest,
            largest=pl.coalesce(largest, VALUE.median()),
            banks=pl.len(),
        )
        .sort("date")
        .select("date", pl.when(pl.col("banks") >= FEWEST_PEERS).then(figures))
        .with_columns(figures.shift().fill_null(figures))
    )


def _weekly(project: Project) -> pl.DataFrame:
    """Every week's last known figure, at that week's exchange rate, lapsed or not."""
    settings, lag = project.settings, publication_lag(project)
    sheets = balance_sheets(project)
    weekly = known_each_week(project, sheets, "bank", lag, timedelta.max)
    if weekly.is_empty() and sheets.height and (weeks := calendar_weeks(project)):
        remedy = _none_counts(project, sheets["date"].sort()[0])
        if len(weeks) > settings.dependence.min_weeks:
            raise InputError(remedy)
        project.reader.remark(remedy)  # so few weeks are warm-up anyway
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


def _none_counts(project: Project, first: date) -> str:
    last, lag = project.last_week, publication_lag(project)
    problem = (
        f"No balance sheet counts by the last week, {last}. The first in data/liabilities is of "
        f"{first}, and counts {lag.days} days later, when it is public. Add earlier ones."
    )
    if first > sunday(last):
        return problem
    return (
        f"{problem} If your figures are known sooner, set `publication_lag_days` under "
        f"[liabilities] in sysrisk.toml: {(sunday(last) - first).days} or less reaches that week, "
        "and 0 counts each from its date."
    )


def _awaited(project: Project) -> pl.DataFrame:
    """A bank's first balance sheet is awaited from its date, or at any time while none counts."""
    firsts = balance_sheets(project).group_by("bank").agg(pl.col("date").min())
    firsts = firsts.with_columns(counts=first_week_counted(project))
    week, weeks = pl.col("week"), calendar_weeks(project)
    grid = pl.DataFrame({"week": weeks}, schema={"week": pl.Date}).join(firsts, how="cross")
    is_public = week >= pl.col("counts")
    is_due = (pl.col("date") < week + WEEK) | ~is_public.any().over("week")
    grid = grid.with_columns(is_awaited=is_due & ~is_public)
    bare = grid.filter(
        pl.col("is_awaited").sum().over("week") > is_public.sum().over("week"),
        week >= week.min() + WEEK * project.settings.dependence.min_weeks,
    )
    if bare.height and grid.select(is_public.any()).item():
        project.reader.remark(
            f"Most banks have no public balance sheet yet in {describe(set(bare['week']))}. Add "
            "earlier ones, or lower `publication_lag_days` under [liabilities] in sysrisk.toml, "
            f"which is {publication_lag(project).days}."
        )
    return grid.filter("is_awaited").select("week", "bank")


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
AWAITED_LIABILITIES = Source(
    "liabilities", "Banks whose first balance sheet is not public yet.", _awaited, essential=True
)
