"""What the CISS is made from: raw indicators, and the prices and yields that give further ones."""

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.macro.checks import refuse
from sysrisk.inputs.market import INDEX
from sysrisk.inputs.panels import EQUITY_PRICES, VSTOXX
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.weeks import week_of

SEGMENT = pl.col("series").str.split(":").list.first().str.strip_chars().alias("segment")


def _panel(project: Project, name: str, *, percent: bool = False) -> pl.DataFrame:
    rows = project.reader.panel(name, percent=percent)
    return rows.with_columns(week_of(), SEGMENT).sort("date", "series")


def _indicators(project: Project) -> pl.DataFrame:
    return _checked(project, STRESS_INDICATORS)


def _prices(project: Project) -> pl.DataFrame:
    rows = _checked(project, STRESS_PRICES)
    problem = (
        "{series} is {value:g} on {date}, but a price is above 0. Leave the cell blank, or move a "
        "yield or spread to data/macro/stress_yields."
    )
    refuse(rows, pl.col("value") <= 0, problem)
    return rows


def _yields(project: Project) -> pl.DataFrame:
    return _checked(project, STRESS_YIELDS)


def _panels(project: Project) -> dict[Source, pl.DataFrame]:
    return {
        source: _panel(project, source.name, percent=source is STRESS_YIELDS)
        for source in STRESS_FILES
        if source.is_present(project)
    }


def _checked(project: Project, source: Source) -> pl.DataFrame:
    panels, settings = project.once(_panels), project.settings.macro.ciss
    segments = {segment for rows in panels.values() for segment in rows["segment"].unique()}
    if settings.project_prices:
        segments |= {name for own, name in PROJECT_SEGMENTS.items() if own.is_present(project)}
    if settings.weights and set(settings.weights) != segments:
        raise weights_error(set(settings.weights), segments)
    if source not in panels:
        return _panel(project, source.name)
    if source is STRESS_YIELDS and STRESS_PRICES in panels:
        taken = panels[STRESS_PRICES]["series"].unique().to_list()
        problem = "{series} is in data/macro/stress_prices too. Rename one of them."
        refuse(panels[source], pl.col("series").is_in(taken), problem)
    return panels[source]


def weights_error(named: set[str], segments: set[str]) -> InputError:
    return InputError(
        f"sysrisk.toml: [macro.ciss] weights names {', '.join(sorted(named))}, but the "
        f"segments of the CISS are {', '.join(sorted(segments))}. Give each segment one weight."
    )


STRESS_INDICATORS = Source(
    "macro/stress_indicators", "Raw indicators of stress, by market segment.", _indicators
)
STRESS_PRICES = Source("macro/stress_prices", "Daily prices, by market segment.", _prices)
STRESS_YIELDS = Source("macro/stress_yields", "Daily yields, by market segment.", _yields)
STRESS_FILES = (STRESS_INDICATORS, STRESS_PRICES, STRESS_YIELDS)
PROJECT_SEGMENTS = {EQUITY_PRICES: "intermediaries", INDEX: "equity", VSTOXX: "equity"}
