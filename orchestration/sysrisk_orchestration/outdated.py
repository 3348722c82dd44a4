"""The check `up_to_date`. Dagster's own colours say only that a week has been stored."""

from typing import Any

import dagster as dg

from sysrisk.analysis.week_status import why_outdated
from sysrisk.pipeline.faults import cause_of, unreadable
from sysrisk.pipeline.plan import Plan
from sysrisk.weeks import describe
from sysrisk.wording import counted
from sysrisk_orchestration.markdown import markdown_table
from sysrisk_orchestration.names import CATCH_UP, Names
from sysrisk_orchestration.specs import UP_TO_DATE

_SHOWN = 10


def outdated_checks(plan: Plan, names: Names) -> list[dg.AssetCheckEvaluation]:
    stored = [step for step in plan.steps if plan.ledger[step.name]]
    faults = unreadable(plan, stored)
    stale = {
        step: weeks
        for step in stored
        if step not in faults and (weeks := plan.ledger[step.name].keys() - plan.current(step))
    }
    changes = why_outdated(plan, list(stale), set().union(*stale.values()))[:_SHOWN]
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
            metadata |= {"weeks": describe(weeks, _SHOWN), "why": why}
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
