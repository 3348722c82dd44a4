"""Brings weeks up to date in the way that the project's profile calls for."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date
from typing import Any

from sysrisk.pipeline import engine
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Step


def materialize(
    plan: Plan, steps: Collection[Step], weeks: Iterable[date], run_id: str, **options: Any
) -> Iterator[engine.Stored | engine.Unready]:
    """As `engine.materialize`, which on a cluster is only safe for weeks that the run claimed."""
    if not plan.project.settings.cluster.enabled:
        return engine.materialize(plan, steps, weeks, run_id, **options)
    from sysrisk.pipeline import claims

    return claims.materialize(plan, steps, weeks, run_id, **options)
