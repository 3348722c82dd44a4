"""Gives a week's capital ratios, buffers and risk-weighted assets, or says what is missing."""

from datetime import date

import numpy as np
import polars as pl

from sysrisk.analysis.amounts import members_of
from sysrisk.arrays import Floats
from sysrisk.errors import InputError
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.market import BOOK_EQUITY, CET1_RATIO, TOTAL_ASSETS
from sysrisk.inputs.report import RWA_INTENSITY
from sysrisk.inputs.source import Source, refuse_first
from sysrisk.models.buffers import CapitalLink
from sysrisk.project import Project
from sysrisk.wording import some_of

RWA_FILE = f"data/{RWA_INTENSITY.name}"
# What to call each figure, and the fractions that it can be.
_FIGURES = {CET1_RATIO: ("CET1 ratio", 0.01, 0.65), RWA_INTENSITY: ("RWA intensity", 0.02, 1.5)}


def capital_link(
    project: Project, week: date, banks: pl.DataFrame, *, with_gaps: bool = False
) -> CapitalLink:
    """`banks` has bank, pd and risk_free_rate. `with_gaps` gives a missing figure the median."""
    codes = banks["bank"].to_list()
    figures = capital_figures(project, week, codes)
    for source, values in zip(_FIGURES, figures, strict=True):
        is_missing = np.isnan(values)
        if is_missing.all() if with_gaps else is_missing.any():
            raise InputError(
                f"data/{source.name} has no usable {_FIGURES[source][0]} for "
                f"{some_of(banks['bank'].filter(is_missing).to_list())} in the week of {week}. "
                "Add a recent figure that was published by then."
            )
        values[is_missing] = np.nanmedian(values)
    ratio, risk_weight = figures
    link = CapitalLink.implied(
        banks["pd"].to_numpy(), ratio, risk_weight, banks["risk_free_rate"].to_numpy()
    )
    if bare := banks["bank"].filter(np.isnan(link.volatility)).to_list():
        raise InputError(
            f"In the week of {week} the negative risk-free rate exceeds the capital of "
            f"{some_of(bare)} per unit of assets, so capital cannot be linked to a PD. Check the "
            f"rate, data/{CET1_RATIO.name} and data/{RWA_INTENSITY.name}."
        )
    return link


def capital_figures(project: Project, week: date, banks: list[str]) -> Floats:
    """Returns a row of CET1 ratios and one of RWA intensities, NaN where a bank lacks one."""
    ratio, intensity = _of_banks(project, CET1_RATIO, week, banks), np.ones(len(banks))
    if RWA_INTENSITY.is_present(project):
        intensity = _of_banks(project, RWA_INTENSITY, week, banks)
    return np.array([ratio, intensity])


def listed_buffers(project: Project, banks: pl.DataFrame) -> pl.DataFrame:
    """Returns buffer_now, floor and cap as fractions, and osii_score, in the order of `banks`."""
    listed = banks.select("bank").join(
        BANK_LIST.rows(project), on="bank", how="left", maintain_order="left"
    )
    if missing := listed.filter(pl.col("osii_buffer_pct").is_null())["bank"].to_list():
        raise InputError(
            f"The bank list has no buffer for {some_of(missing)}. Give each bank's O-SII buffer in "
            "the column osii_buffer_pct, in percent: 0 where it has none."
        )
    return listed.select(
        "bank",
        "osii_score",
        buffer_now=pl.col("osii_buffer_pct") / 100,
        floor=pl.col("buffer_floor_pct") / 100,
        cap=pl.col("buffer_cap_pct") / 100,
    )


def risk_weighted_assets(project: Project, week: date, banks: list[str]) -> tuple[Floats, str]:
    """Returns them in the files' unit, NaN where unknown, and what to say of their source."""

    def of_banks(rows: pl.DataFrame, column: str = "value") -> Floats:
        known = dict(rows.filter(pl.col(column) > 0, week=week)["bank", column].iter_rows())
        return np.array([known.get(bank, np.nan) for bank in banks])

    def given(source: Source) -> Floats:
        is_there = source.is_present(project)
        return of_banks(source.rows(project)) if is_there else np.full(len(banks), np.nan)

    ratio, intensity = capital_figures(project, week, banks)
    if RWA_INTENSITY.is_present(project):
        assets = given(TOTAL_ASSETS)
        debt = of_banks(members_of(project, week, week), "liabilities")
        assets = np.where(np.isnan(assets), debt / (1 - intensity * ratio), assets)
        return intensity * assets, "Capital is counted on risk-weighted assets."
    estimate = given(BOOK_EQUITY) / ratio
    if np.isnan(estimate).all():
        return estimate, f"Capital in money needs risk-weighted assets: add {RWA_FILE}."
    return estimate, (
        "Risk-weighted assets are estimated, as book equity over the CET1 ratio, which overstates "
        f"them. Add {RWA_FILE} for the reported ones."
    )


def as_fractions(project: Project, source: Source, week: date) -> pl.DataFrame:
    """Returns the week's rows of a ratio, whether the files give percent or fractions."""
    rows = source.rows(project).filter(week=week)
    is_percent = pl.col("value").median() > _FIGURES[source][2]
    return rows.with_columns(
        given="value", value=pl.col("value") / pl.when(is_percent).then(100).otherwise(1)
    )


def _of_banks(project: Project, source: Source, week: date, banks: list[str]) -> Floats:
    noun, low, high = _FIGURES[source]
    if not source.is_present(project):
        raise InputError(
            f"Linking capital to PDs needs each bank's {noun}. Add data/{source.name}.csv: a "
            "Date column, then one for each bank."
        )
    rows = as_fractions(project, source, week).filter(pl.col("bank").is_in(banks))
    refuse_first(
        rows.filter(~pl.col("value").is_between(low, high)),
        f"the {noun} of {{bank}} on {{date}} is {{given:g}}, which is not from {low:.0%} to "
        f"{high:.0%} in the unit of the others. Correct it, or empty the cell.",
    )
    known = dict(rows.select("bank", "value").iter_rows())
    return np.array([known.get(bank, np.nan) for bank in banks])
