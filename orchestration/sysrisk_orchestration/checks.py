"""What Dagster is told about the checks: each week's verdicts, and which weeks are outdated."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import dagster as dg
import polars as pl

from sysrisk.analysis.week_status import why_outdated
from sysrisk.pipeline.faults import cause_of, unreadable
from sysrisk.pipeline.ledger import Entry
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Step
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk.weeks import describe
from sysrisk.wording import counted
from sysrisk_orchestration.markdown import markdown_table
from sysrisk_orchestration.names import CATCH_UP, Names
from sysrisk_orchestration.specs import UP_TO_DATE, check_name, user_check_key

_CHANGES_SHOWN = 10
_FINDINGS_SHOWN = 30
_FINDING = ("severity", "rule", "detail")


def verdicts(
    plan: Plan, step: Step, entries: Sequence[Entry], names: Names
) -> list[dg.AssetCheckEvaluation]:
    """Returns each week's result for the step's suite and for each of the user's."""
    checks = _checks(plan, step, names)
    if not checks:
        return []
    findings = plan.project.warehouse.read(QUALITY_FINDINGS, entries[0].week, entries[-1].week)
    findings = findings.sort("severity", "rule", "bank")
    results = []
    for check, (is_own, is_strict) in checks.items():
        weekly = findings.filter(is_own).select("week", *_FINDING).rows_by_key("week")
        for entry in entries:
            if entry.passed is not None:
                results.append(_verdict(check, entry.week, weekly.get(entry.week, []), is_strict))
            elif entry.status == "held":
                # Left without a result, a planned check would read as a fault of its own.
                why = "Not judged, as an earlier check holds the week."
                results.append(_result(check, why, warns=True, partition=str(entry.week)))
    return results


def overall_verdicts(plan: Plan, step: Step, names: Names) -> list[dg.AssetCheckEvaluation]:
    """Returns each suite's result over all stored weeks, to be reported after the weeks' own.

    Some of the UI's views sum up a check's weeks, and others show its last result.
    """
    checks, stored = _checks(plan, step, names), plan.ledger[step.name]
    if not (checks and stored):
        return []
    findings = plan.project.warehouse.select(
        "SELECT DISTINCT week, suite, rule, severity FROM quality_findings "
        "WHERE severity = 'error' OR suite = $users",
        {"users": step.user_scope.value},
    )
    unjudged = {week for week, e in stored.items() if e.status == "held" and e.passed is None}
    results = []
    for check, (is_own, _) in checks.items():
        failed = set(findings.filter(is_own, severity="error")["week"])
        warned = set(findings.filter(is_own)["week"]) - failed
        kinds = {"Holds": failed, "Warns of": warned, "Has not judged the held": unjudged}
        said = [f"{kind} {describe(weeks)}." for kind, weeks in kinds.items() if weeks]
        description = " ".join(said) or "Every stored week has passed."
        results.append(_result(check, description, fails=bool(failed), warns=bool(said)))
    return results


def _checks(plan: Plan, step: Step, names: Names) -> dict[dg.AssetCheckKey, tuple[pl.Expr, bool]]:
    """Returns what selects each check's findings, and whether a mere warning shows as one."""
    checks = {
        user_check_key(step, suite, names): (
            step.user_scope.matches() & pl.col("rule").str.starts_with(f"{suite.name}."),
            True,
        )
        for suite in plan.suites_of(step)
    }
    if step.suite:
        built_in = dg.AssetCheckKey(names.key(step.name), check_name(step))
        checks[built_in] = pl.col("suite") == step.suite.name, False
    return checks


def _verdict(
    check: dg.AssetCheckKey, week: date, findings: Sequence[Sequence[str]], is_strict: bool
) -> dg.AssetCheckEvaluation:
    """Returns a result that fails for an error, and if `is_strict` warns for any other finding."""
    errors = [(rule, detail) for severity, rule, detail in findings if severity == "error"]
    metadata: dict[str, Any] = {"errors": len(errors), "warnings": len(findings) - len(errors)}
    description, warns = None, is_strict and bool(findings)
    if findings:
        shown = markdown_table(_FINDING, findings[:_FINDINGS_SHOWN])
        metadata["findings"] = dg.MetadataValue.md(shown)
    if errors:
        metadata["cause"] = errors[0][1]
        description = f"The week is held: {', '.join(sorted({rule for rule, _ in errors}))}."
    return _result(
        check, description, fails=bool(errors), warns=warns, metadata=metadata, partition=str(week)
    )


def _result(
    check: dg.AssetCheckKey,
    description: str | None,
    *,
    fails: bool = False,
    warns: bool,
    **details: Any,
) -> dg.AssetCheckEvaluation:
    return dg.AssetCheckEvaluation(
        asset_key=check.asset_key,
        check_name=check.name,
        passed=not (fails or warns),
        severity=dg.AssetCheckSeverity.WARN if warns and not fails else dg.AssetCheckSeverity.ERROR,
        description=description,
        **details,
    )


def outdated_checks(plan: Plan, names: Names) -> list[dg.AssetCheckEvaluation]:
    """Returns each asset's check `up_to_date`. Dagster's colours say only that a week is stored."""
    stored = [step for step in plan.steps if plan.ledger[step.name]]
    faults = unreadable(plan, stored)
    stale = {
        step: weeks
        for step in stored
        if step not in faults and (weeks := plan.ledger[step.name].keys() - plan.current(step))
    }
    changes = why_outdated(plan, list(stale), set().union(*stale.values()))[:_CHANGES_SHOWN]
    why = dg.MetadataValue.md(markdown_table(["changed in the project"], zip(changes)))
    checks = []
    for step in stored:
        weeks = stale.get(step, set())
        description = "No stored week is outdated."
        metadata: dict[str, Any] = {"outdated weeks": len(weeks)}
        if step in faults:
            description, metadata = "An input cannot be read.", {"cause": cause_of(faults[step])}
        elif weeks:
            description = (
                f"{counted(len(weeks), 'outdated week')}: {describe(weeks)}. "
                f"The job {names.of(CATCH_UP)} recomputes them."
            )
            metadata |= {"weeks": describe(weeks, _CHANGES_SHOWN), "why": why}
        checks += [
            dg.AssetCheckEvaluation(
                asset_key=names.key(output.asset),
                check_name=UP_TO_DATE,
                passed=not weeks and step not in faults,
                severity=dg.AssetCheckSeverity.WARN,
                description=description,
                metadata=metadata,
            )
            for output in step.assets
        ]
    return checks
