"""Says what a stored week was computed from, for `sysrisk explain` and the UI."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from sysrisk.analysis.week_status import flat_settings, headline_step
from sysrisk.inputs.banks import bank_panel
from sysrisk.inputs.core.quotes import FILED_QUOTES
from sysrisk.inputs.overrides import all_overrides, input_of, overrides_for
from sysrisk.pipeline.ledger import Entry
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Output
from sysrisk.project import Project
from sysrisk.settings.overrides import Override
from sysrisk.tables.core.inputs import LIABILITIES, RAW_CDS
from sysrisk.tables.declaration import LOCATION, Table
from sysrisk.tables.records import QUALITY_FINDINGS

DELIVERED = "as delivered"
_QUOTE = ("bank", "date", "seniority", "tenor")


def headline_entries(plan: Plan, week: date) -> list[Entry]:
    """Returns the week's entries of the simulation and of every step behind it."""
    steps = plan.with_ancestors([headline_step(plan)])
    return [entry for step in steps if (entry := plan.ledger[step.name].get(week))]


def settings_used(entries: Sequence[Entry]) -> dict[str, Any]:
    flat = (flat_settings(json.loads(entry.settings)) for entry in entries)
    return {key: value for of_step in flat for key, value in of_step.items()}


def libraries_used(entries: Sequence[Entry]) -> list[str]:
    """Returns a line for each set of versions, which names its steps unless they are all."""
    steps: dict[str, list[str]] = {}
    for entry in entries:
        versions = json.loads(entry.libraries or "{}").items()
        line = ", ".join(f"{name} {version}" for name, version in versions) or "not recorded"
        steps.setdefault(line, []).append(entry.step)
    if len(steps) == 1:
        return list(steps)
    return [f"{line} ({', '.join(names)})" for line, names in steps.items()]


def overrides_used(
    project: Project, week: date, window_start: date, bank: str | None
) -> tuple[Sequence[Override], Sequence[Override]]:
    """Returns the week's overrides, and the earlier ones that shape its correlations."""
    own = overrides_for(project, week, bank)
    earlier = [
        override
        for override in all_overrides(project)
        if override not in own
        and override.concerns(bank)
        and input_of(override) == "cds"
        and override.overlaps(window_start, week)
    ]
    return own, earlier


def stored_rows(project: Project, output: Output, weeks: Sequence[date]) -> pl.DataFrame:
    """Returns the output's own rows of those weeks, which are in order."""
    rows = project.warehouse.read(output.table, weeks[0], weeks[-1])
    return rows.filter(
        pl.col("week").is_in(weeks), output.scope.matches() if output.scope else True
    )


def with_delivered(project: Project, table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Adds to quotes and liabilities the figure in the file, where the stored one is another."""
    if table == RAW_CDS:
        value, key = "spread_bp", [*_QUOTE, *LOCATION]
        filed = FILED_QUOTES.rows(project).filter(pl.col("week").is_in(rows["week"].implode()))
    elif table == LIABILITIES:
        value, key = "liabilities", ["bank", "as_of", *LOCATION]
        filed = bank_panel(project, "liabilities").rename({"date": "as_of", "value": value})
    else:
        return rows
    terms = (pl.col(name).cast(table.schema[name]) for name in key)
    filed = filed.select(*terms, pl.col(value).alias(DELIVERED)).unique(key)
    both = rows.join(filed, key, "left", maintain_order="left")
    after = rows.columns.index(value) + 1
    differing = pl.when(pl.col(DELIVERED) != pl.col(value)).then(DELIVERED)
    return both.select(*rows.columns[:after], differing, *rows.columns[after:])


def standing_quotes(project: Project, rows: pl.DataFrame, weeks: Sequence[date]) -> pl.DataFrame:
    """Returns of these rows of `raw_cds` the quote that stands for each bank's tier and week.

    The quotes that were discarded, rejected or corrected on other days come with a `note`.
    """
    filed = FILED_QUOTES.rows(project).filter(pl.col("week").is_in(weeks))
    discarded = filed.join(rows, _QUOTE, how="anti").select(
        "week", *_QUOTE, *LOCATION, pl.col("spread_bp").alias(DELIVERED), note=pl.lit("discarded")
    )
    findings = project.warehouse.read(QUALITY_FINDINGS, weeks[0], weeks[-1])
    rules = findings.filter(effect="reject_quote").group_by(_QUOTE).agg(pl.min("rule"))
    rejected = rules.select(*_QUOTE, note=pl.format("rejected: {}", "rule"))
    judged = with_delivered(project, RAW_CDS, rows).join(rejected, _QUOTE, "left")

    series, settings = ("week", "bank", "seniority", "tenor"), project.settings
    is_noted, is_corrected = pl.col("note").is_not_null(), pl.col(DELIVERED).is_not_null()
    days = pl.when(~is_noted).then("date")
    day = days.min() if settings.calendar.weekly_quote == "first" else days.max()
    has_tenor, stands = pl.col("tenor") == settings.spreads.tenor, pl.col("stands")
    # A correction that covers the whole week shows in the quote that stands for it.
    is_odd = is_corrected & ~(stands & is_corrected).any().over(series)
    return (
        pl.concat([judged, discarded], how="diagonal_relaxed")
        .filter(has_tenor | is_noted | is_corrected | ~has_tenor.any().over("week", "bank"))
        .with_columns(stands=days.eq_missing(day.over(series)) & ~is_noted)
        .filter(stands | is_noted | is_odd)
        .with_columns(note=pl.coalesce("note", pl.when(~stands).then(pl.lit("unused"))))
        .sort(*series, "date", "spread_bp")
        .drop("stands")
    )
