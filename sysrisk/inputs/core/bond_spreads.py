"""Spreads of senior bonds, which stand in for a bank's CDS quote."""

import math
from dataclasses import replace

import polars as pl

from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.inputs.screening.detectors import UnitLimits
from sysrisk.inputs.screening.figures import VALUE, Figures
from sysrisk.inputs.screening.moves import with_level_moves
from sysrisk.inputs.screening.screened import Screened
from sysrisk.inputs.source import Source
from sysrisk.project import Project

NO_BONDS = pl.Schema({"week": pl.Date, "bank": pl.String, "bond_bp": pl.Float64}).to_frame()
_BREAK_RATIO, _BREAK_BP = 5, 50


def _judge(project: Project, figures: Figures) -> Figures:
    """The week's CDS quotes tell a file in percent or fractions from one in basis points."""
    rules = project.settings.quality.quotes
    quotes = QUOTES.rows(project).group_by("week").agg(cds=pl.col("spread_bp").median())
    rows = figures.rows.join(quotes, on="week", how="left", maintain_order="left")
    figures = replace(figures, rows=rows).without("zero", VALUE <= 0)
    figures = figures.without("impossible", ~VALUE.is_between(0, rules.max_spread_bp, "none"))
    figures = figures.with_units(UnitLimits(rules.unit_ratio, rules.unit_ratio), pl.col("cds"))
    figures = with_level_moves(figures, rules.jump_ratio)
    before = pl.col("against")
    is_break = ((VALUE / before).log().abs() >= math.log(_BREAK_RATIO)) & (
        (VALUE - before).abs() >= _BREAK_BP
    )
    breaks = figures.usable.filter(is_break, fault="jump").select("at", "against")
    return figures.marked("break", breaks).with_standstills("frozen", rules.frozen_weeks)


FILED_BOND_SPREADS = Screened("bond_spreads", _judge)


def _load(project: Project) -> pl.DataFrame:
    if not (project.settings.proxies.enabled and FILED_BOND_SPREADS.is_present(project)):
        return NO_BONDS
    days = FILED_BOND_SPREADS.usable(project)
    weeks = days.unique(("week", "bank"), keep=project.settings.calendar.weekly_quote)
    return weeks.select("week", "bank", bond_bp="value").sort("week", "bank")


BOND_SPREADS = Source(
    FILED_BOND_SPREADS.name, "Spreads of senior bonds; optional.", _load, essential=True
)
