"""Applies the rules on the inputs to the files, with no warehouse and no run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from sysrisk.inputs.core.liabilities import LAPSED_LIABILITIES, WEEKLY_LIABILITIES, balance_sheets
from sysrisk.inputs.core.quotes import QUOTES, STRAY_DATE, calendar_weeks, stray_quotes
from sysrisk.inputs.screening.quotes import SERIES
from sysrisk.pipeline.engine import compute
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.user_suites import user_findings
from sysrisk.project import Project
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk.weeks import WEEK, describe, stretches, sunday
from sysrisk.wording import counted, some_of
from sysrisk_quality.causes import Cause, SuggestedOverride
from sysrisk_quality.core.absences import ABSENCE_RULES, ABSENCES, LEAVE_OUT, absence_evidence
from sysrisk_quality.core.liabilities import (
    LAPSE_RULES,
    lapse_evidence,
    liability_evidence,
    liability_rules,
)
from sysrisk_quality.core.quotes import (
    MARKET_BREAK,
    QUOTES_SUITE,
    REPEATED_QUOTES,
    SPLICE,
    evidence_in_parts,
)
from sysrisk_quality.core.standing import UNQUOTED, standing
from sysrisk_quality.review_series import series_causes
from sysrisk_quality.series import MEND
from sysrisk_quality.suite import Rule, judge, offenders

_RESCALED = ("wrong_unit", "liabilities_unit")
_DISCARDED = ("impossible_quote", "conflicting_quotes", "impossible_liabilities")


def review(project: Project) -> list[Cause]:
    """Returns the causes within the calendar, by bank. Liabilities count while a bank is in."""
    settings, weeks = project.settings, calendar_weeks(project)
    quote_rules = QUOTES_SUITE.rules(settings)
    quotes, members, contracts = _judged_quotes(project, quote_rules)
    has_begun = pl.col("week").is_in(weeks[settings.dependence.min_weeks :])
    proxied = UNQUOTED.rows(project).filter("is_proxied", has_begun)
    members = pl.concat([members, proxied["week", "bank"]])
    extents = _with_extent(balance_sheets(project), ("bank",)).select(
        "bank", "date", "number", "is_last"
    )
    sheets = liability_evidence(WEEKLY_LIABILITIES.rows(project), members)
    sheets = sheets.with_columns(date="as_of").join(extents, on=("bank", "date"))
    broken_quotes = offenders(quotes, quote_rules)
    broken_sheets = offenders(sheets.sort("week", "bank"), liability_rules(settings))
    causes = [
        cause
        for broken, series in (
            (broken_quotes, contracts),
            (broken_sheets, contracts.select("bank")),
        )
        for rule, rows in broken
        if rule.name not in ("override", "market_break", "repeated_quotes")
        for cause in _causes(rule, rows, series, weeks)
    ]
    causes += [*_lapses(project, members), *_absences(project), *series_causes(project, weeks)]
    causes += _breaks(next(rows for r, rows in broken_quotes if r is MARKET_BREAK), weeks)
    causes += _repeats(next(rows for r, rows in broken_quotes if r is REPEATED_QUOTES), weeks)
    causes += _stray_dates(project)
    return _merged(sorted(causes, key=lambda cause: (cause.bank, cause.weeks[0])))


def review_user_suites(plan: Plan) -> tuple[list[Cause], list[str]]:
    """Returns what the user's suites find, and a line on each that says what it has not judged.

    Tables that mirror an input are judged from the files. Of the others, the findings are those
    that a run has stored and that are up to date.
    """
    found = [QUALITY_FINDINGS.empty()]
    unjudged: dict[str, set[date]] = {}
    for step in (step for step in plan.steps if plan.suites_of(step)):
        weeks = [week for week in plan.weeks if week not in plan.waiting(step)]
        if step.mirrors and weeks:
            rows = compute(plan, replace(step, suite=None), weeks)
            found.append(user_findings(step, plan.suites_of(step), rows))
            continue
        if current := list(plan.current(step)):
            stored = plan.project.warehouse.read(QUALITY_FINDINGS)
            found.append(stored.filter(step.user_scope.matches(), pl.col("week").is_in(current)))
        for suite in plan.suites_of(step):
            unjudged[suite.file] = set(weeks).difference(current) | unjudged.get(suite.file, set())
    lines = []
    for suite in plan.user_suites:
        line = f"Suite: {suite.file} has {counted(len(suite.expectations), 'expectation')}"
        line += f" on {suite.table.name}."
        if pending := unjudged.get(suite.file):
            line += f" Only a run can judge {describe(pending)}."
        lines.append(line)
    alike = pl.concat(found).sort("week", "detail").group_by("rule", "severity", "bank")
    firsts = alike.agg(pl.col("week").unique().sort(), pl.col("detail").first())
    return [
        Cause(Rule(rule, severity, (), ""), bank or "", weeks, detail, None)
        for rule, severity, bank, weeks, detail in firsts.sort("bank", "rule").iter_rows()
    ], lines


def _judged_quotes(
    project: Project, rules: Sequence[Rule]
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Returns the quotes that break a rule, the weeks and banks with a quote, and the series."""
    found, members, series = [], [], []
    for quotes in evidence_in_parts(project):
        found.append(quotes.filter(pl.any_horizontal(broken for _, broken in judge(quotes, rules))))
        counting = quotes.select("week", "bank", "left_out").filter(pl.col("left_out").is_null())
        members.append(counting.drop("left_out").unique())
        series.append(quotes.select(SERIES).unique())
    suspects, key = pl.concat(found), (*SERIES, "date")
    days = QUOTES.rows(project).select(key)
    extents = _with_extent(days, SERIES).join(suspects, on=key, how="semi").unique()
    suspects = suspects.join(extents, on=key, how="left", maintain_order="left")
    return suspects, pl.concat(members), pl.concat(series).unique()


def _breaks(quotes: pl.DataFrame, calendar: Sequence[date]) -> Iterator[Cause]:
    """Yields one cause for each break, however many quotes have it."""
    broken = quotes.filter(pl.col("week").is_in(calendar))
    for (day, seniority), rows in broken.group_by("date", "seniority", maintain_order=True):
        bank, *others = rows["bank"]
        first = rows.row(0, named=True)
        detail = MARKET_BREAK.detail.format_map(first).removesuffix(f" {SPLICE}")
        detail += f" Likewise {some_of(others)}." * bool(others)
        keys = {"seniority": seniority, "from": day} | ({} if others else {"bank": bank})
        yield Cause(MARKET_BREAK, bank, [first["week"]], detail, SuggestedOverride("splice", keys))


def _repeats(quotes: pl.DataFrame, calendar: Sequence[date]) -> Iterator[Cause]:
    """Yields one cause for each stretch of weeks, however many banks have it."""
    repeated = quotes.filter(pl.col("week").is_in(calendar))
    for weeks in stretches(repeated["week"].unique().sort()):
        rows = repeated.filter(pl.col("week").is_in(weeks))
        bank, *others = rows["bank"].unique(maintain_order=True)
        detail = REPEATED_QUOTES.detail.format_map(rows.row(0, named=True))
        detail += f" Likewise {some_of(others)}." * bool(others)
        keys = {"rule": REPEATED_QUOTES.name} | ({} if others else {"bank": bank})
        days = {"from": weeks[0], "to": sunday(weeks[-1])}
        yield Cause(REPEATED_QUOTES, bank, weeks, detail, SuggestedOverride("accept", keys | days))


def _stray_dates(project: Project) -> Iterator[Cause]:
    """No week is computed from such a row, so no suite meets it."""
    strays = stray_quotes(project, QUOTES.rows(project))
    rule = Rule("stray_date", "warning", (), STRAY_DATE)
    for row in strays.unique("source_file", keep="first", maintain_order=True).iter_rows(
        named=True
    ):
        yield Cause(rule, row["bank"], [row["week"]], STRAY_DATE.format_map(row), None)


def _lapses(project: Project, members: pl.DataFrame) -> Iterator[Cause]:
    listed = standing(project).filter(~pl.col("is_left_out"))
    wanting = listed if project.settings.proxies.enabled else members
    evidence = lapse_evidence(LAPSED_LIABILITIES.rows(project), members, wanting).sort(
        "week", "bank"
    )
    for rule, broken in offenders(evidence, LAPSE_RULES):
        for (bank,), rows in broken.group_by("bank"):
            detail = rule.detail.format_map(rows.row(0, named=True))
            yield Cause(rule, bank, rows["week"].to_list(), detail, None)


def _absences(project: Project) -> Iterator[Cause]:
    """Yields a cause for each bank and stretch of weeks. A week that waits for a file has none."""
    waiting = list(QUOTES.waits(project)) if QUOTES.waits else []
    absences = ABSENCES.rows(project).filter(~pl.col("week").is_in(waiting))
    evidence = absence_evidence(absences)
    last_quoted = dict(QUOTES.rows(project).group_by("bank").agg(pl.col("week").max()).rows())
    of_weeks = evidence.filter(pl.col("bank").is_null()).drop("bank", "named", "is_proxied")
    missing = absences.filter(kind="missing")["week", "bank", "is_proxied"].join(
        of_weeks, on="week"
    )
    missing = missing.with_columns(
        named=pl.when(pl.len().over("week") > 1)
        .then(pl.format("{} and {} more", "bank", pl.len().over("week") - 1))
        .otherwise("bank")
    )
    evidence = pl.concat([evidence.drop_nulls("bank"), missing], how="diagonal").sort("week")
    for rule, broken in offenders(evidence, ABSENCE_RULES):
        for (bank,), rows in broken.group_by("bank"):
            for weeks in stretches(rows["week"]):
                first = rows.filter(week=weeks[0]).row(0, named=True)
                stays = first["is_proxied"] and rule.name != "quote_stopped"
                kind = "accept" if stays else "leave_out"
                keys: dict[str, Any] = {"rule": rule.name} if stays else {}
                keys |= {"bank": bank, "from": weeks[0]}
                if last_quoted.get(bank, date.min) >= weeks[-1] + WEEK:
                    keys["to"] = sunday(weeks[-1])
                detail = rule.detail.format_map(first).removesuffix(f" {LEAVE_OUT}")
                yield Cause(rule, bank, weeks, detail, SuggestedOverride(kind, keys))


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


def _causes(
    rule: Rule, broken: pl.DataFrame, contracts: pl.DataFrame, calendar: Sequence[date]
) -> Iterator[Cause]:
    """A warning is one cause per bank; an error, one per unbroken stretch of a series."""
    cause = ["bank"]
    if rule.severity == "error":
        cause = [name for name in (*SERIES, "unit_factor") if name in broken.columns]
        is_new = (pl.col("number").diff() > 1).fill_null(False)
        broken = broken.with_columns(stretch=is_new.cum_sum().over(cause))
        cause.append("stretch")
    terms = contracts.columns[1:]
    for (bank, *_), rows in broken.group_by(cause, maintain_order=True):
        inside = rows.filter(pl.col("week").is_in(calendar))
        if inside.height:
            detail = rule.detail.format_map(inside.row(0, named=True)).removesuffix(f" {MEND}")
            own = contracts.filter(bank=pl.lit(bank))
            telling = {term: rows[term][0] for term in terms if own[term].n_unique() > 1}
            suggestion = _suggestion(rule, rows if rule.severity == "error" else inside, telling)
            yield Cause(rule, bank, sorted(set(inside["week"])), detail, suggestion)


def _suggestion(rule: Rule, rows: pl.DataFrame, terms: dict[str, Any]) -> SuggestedOverride | None:
    first, last = rows.row(0, named=True), rows.row(-1, named=True)
    bank, days = {"bank": first["bank"]}, {"from": first["date"], "to": last["date"]}
    if rule.name in ("old_liabilities", "old_fx_rate"):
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
