"""Applies the rules on quotes and liabilities to the files, with no warehouse and no run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import polars as pl

from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.liabilities import WEEKLY_LIABILITIES, balance_sheets
from sysrisk.inputs.core.quotes import QUOTES, calendar_weeks
from sysrisk.inputs.screening import SERIES
from sysrisk.project import Project
from sysrisk.weeks import describe
from sysrisk_quality.core.liabilities import liability_evidence, liability_rules
from sysrisk_quality.core.quotes import QUOTES_SUITE, quote_evidence
from sysrisk_quality.suite import Rule
from sysrisk_quality.units import MEND

_RESCALED = ("wrong_unit", "liabilities_unit")
_DISCARDED = ("impossible_quote", "conflicting_quotes", "impossible_liabilities")


@dataclass(frozen=True)
class SuggestedOverride:
    """An entry for overrides.toml, all but its reason."""

    kind: str
    keys: dict[str, Any]


@dataclass(frozen=True)
class Cause:
    """Findings that one override would settle. `detail` is the first one's."""

    rule: Rule
    bank: str
    weeks: Sequence[date]
    detail: str
    suggestion: SuggestedOverride | None

    def line(self) -> str:
        return f"{describe(self.weeks)} [{self.rule.name}]: {self.detail}"


def review(project: Project) -> list[Cause]:
    """The causes within the calendar, by bank. Liabilities count while a bank is quoted."""
    settings, weeks = project.settings, calendar_weeks(project)
    quotes = quote_evidence(QUOTES.rows(project), BANK_LIST.rows(project), settings.spreads.tenor)
    quotes = _with_extent(quotes, SERIES)
    members = quotes.filter(pl.col("left_out").is_null())
    extents = _with_extent(balance_sheets(project), ("bank",)).select(
        "bank", "date", "number", "is_last"
    )
    sheets = liability_evidence(WEEKLY_LIABILITIES.rows(project), members)
    sheets = sheets.with_columns(date="as_of").join(extents, on=("bank", "date"))
    causes = [
        cause
        for evidence, rules in (
            (quotes, QUOTES_SUITE.rules(settings)),
            (sheets.sort("week", "bank"), liability_rules(settings)),
        )
        for rule in rules
        if rule.name != "override"
        for cause in _causes(rule, evidence, weeks)
    ]
    return _merged(sorted(causes, key=lambda cause: (cause.bank, cause.weeks[0])))


def _merged(causes: Sequence[Cause]) -> list[Cause]:
    """A liabilities file that was not kept up is one cause, however many banks it has."""
    alike: dict[object, list[Cause]] = {}
    for position, cause in enumerate(causes):
        key = position if cause.suggestion else (cause.rule.name, *cause.weeks)
        alike.setdefault(key, []).append(cause)
    return [
        replace(first, detail=f"{first.detail} Likewise {', '.join(c.bank for c in others)}.")
        if others
        else first
        for first, *others in alike.values()
    ]


def _with_extent(rows: pl.DataFrame, series: Sequence[str]) -> pl.DataFrame:
    """Numbers each series' days, so that consecutive ones can be told from scattered ones."""
    day = pl.col("date")
    return rows.with_columns(
        number=day.rank("dense").over(series), is_last=day == day.max().over(series)
    )


def _causes(rule: Rule, evidence: pl.DataFrame, calendar: Sequence[date]) -> Iterator[Cause]:
    """A warning is one cause per bank; an error, one per unbroken stretch of a series."""
    offenders = evidence.filter(rule.is_broken())
    cause = ["bank"]
    if rule.severity == "error":
        cause = [name for name in (*SERIES, "unit_factor") if name in evidence.columns]
        is_new = (pl.col("number").diff() > 1).fill_null(False)
        offenders = offenders.with_columns(stretch=is_new.cum_sum().over(cause))
        cause.append("stretch")
    terms = [name for name in SERIES[1:] if name in evidence.columns]
    contracts = evidence.select("bank", *terms).unique()
    for (bank, *_), rows in offenders.group_by(cause, maintain_order=True):
        counted = rows.filter(pl.col("week").is_in(calendar))
        if counted.height:
            detail = rule.detail.format_map(counted.row(0, named=True)).removesuffix(f" {MEND}")
            own = contracts.filter(bank=pl.lit(bank))
            telling = {term: rows[term][0] for term in terms if own[term].n_unique() > 1}
            suggestion = _suggestion(rule, rows if rule.severity == "error" else counted, telling)
            yield Cause(rule, bank, sorted(set(counted["week"])), detail, suggestion)


def _suggestion(rule: Rule, rows: pl.DataFrame, terms: dict[str, Any]) -> SuggestedOverride | None:
    first, last = rows.row(0, named=True), rows.row(-1, named=True)
    bank, days = {"bank": first["bank"]}, {"from": first["date"], "to": last["date"]}
    if rule.name == "old_liabilities":
        return None
    if rule.name not in (*_RESCALED, *_DISCARDED):
        return SuggestedOverride("accept", {"rule": rule.name, **bank, **days})
    keys = bank | ({"input": "liabilities"} if "as_of" in first else terms)
    if rule.name in _DISCARDED:
        files = rows["source_file"].unique().sort()
        return SuggestedOverride(
            "discard", keys | days | ({"file": files[-1]} if len(files) > 1 else {})
        )
    if first["number"] == 1:
        del days["from"]
    # A series that is still wrong will go on being so; a single figure is a slip.
    if last["is_last"] and last["date"] != first["date"]:
        del days["to"]
    return SuggestedOverride(
        "rescale", keys | days | {"factor": float(f"{1 / first['unit_factor']:.0e}")}
    )
