"""The weekly assets.

They share one op. A failed op would stop the ops after it for the run's whole range, and only a
failed run shows a week as failed; one op can finish every good week and fail last.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import dagster as dg

from sysrisk.errors import SysriskError
from sysrisk.pipeline.causes import held_causes
from sysrisk.pipeline.engine import Stored
from sysrisk.pipeline.ledger import Entry, mark_reported
from sysrisk.pipeline.lock import run_lock
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.sharing import materialize
from sysrisk.pipeline.snapshot import publish_snapshot
from sysrisk.pipeline.step import Step
from sysrisk.pipeline.upkeep import tidy
from sysrisk.project import Project
from sysrisk.weeks import describe
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.events import Event, events_of
from sysrisk_orchestration.internals.reconcile import link_verdicts, reconcile
from sysrisk_orchestration.internals.recording import recorded
from sysrisk_orchestration.lost_runs import hold_lock_of_queued_run
from sysrisk_orchestration.notify import NOTIFIED_TAG, Notice, notify
from sysrisk_orchestration.openlineage.runs import lineage_run
from sysrisk_orchestration.specs import asset_specs, check_specs
from sysrisk_orchestration.windows import with_widest_windows

# Without this tag a run recomputes its weeks even if they are up to date, as the UI's button says.
OUTDATED_ONLY_TAG = "sysrisk/outdated_only"
_HEADLINE = dg.AssetKey("system_risk")


class IncompleteWeeks(dg.Failure):
    """The run did all it could, but some of its weeks are held or waiting."""


@dataclass(frozen=True)
class ProjectResource:
    """The project that a run works on. `sysrisk run` lends its plan, and follows the progress."""

    folder: Path
    plan: Plan | None = None
    on_stored: Callable[[Stored], None] = lambda stored: None
    on_warning: Callable[[str], object] = lambda text: None


def weekly_assets(
    plan: Plan, weeks: dg.PartitionsDefinition, freshness: dg.FreshnessPolicy | None = None
) -> dg.AssetsDefinition:
    settings = plan.project.settings
    specs = [spec for step in plan.steps for spec in asset_specs(step, plan.steps, settings, weeks)]

    @dg.multi_asset(
        name="weekly_datasets",
        specs=[
            spec.replace_attributes(freshness_policy=freshness) if spec.key == _HEADLINE else spec
            for spec in with_widest_windows(specs)
        ],
        check_specs=[spec for step in plan.steps for spec in check_specs(step, weeks)],
        can_subset=True,
        backfill_policy=dg.BackfillPolicy.multi_run(settings.operations.chunk_weeks),
    )
    def weekly_datasets(  # type: ignore[no-untyped-def]  # noqa: ANN202
        context: dg.AssetExecutionContext, workbench: dg.ResourceParam[ProjectResource]
    ):
        def warn(text: str) -> None:
            context.log.warning(text)
            workbench.on_warning(text)

        try:
            project = workbench.plan.project if workbench.plan else Project(workbench.folder)
            hold_lock_of_queued_run(project, context.run.run_id)
            weeks = [date.fromisoformat(key) for key in context.partition_keys]
            with (
                run_lock(project, context.log.info, STEPS),
                lineage_run(project, context.run.run_id, weeks, warn) as tell,
            ):
                yield from _execute(context, workbench, project, weeks, tell)
        except SysriskError as error:
            raise dg.Failure(str(error), allow_retries=False) from error

    return weekly_datasets


def _execute(
    context: dg.AssetExecutionContext,
    workbench: ProjectResource,
    project: Project,
    weeks: Sequence[date],
    tell_lineage: Callable[[Stored], None],
) -> Iterator[Event]:
    plan = workbench.plan or Plan(project, STEPS)
    if workbench.plan is None:
        reconcile(plan, context.instance)
        tidy(plan, context.run.run_id)
    force = OUTDATED_ONLY_TAG not in context.run.tags
    reported: list[Entry] = []
    problems: list[str] = []
    if outside := set(weeks).difference(plan.weeks):
        problems.append(f"The calendar does not have {describe(outside)}.")
    for outcome in materialize(
        plan, _selected(context, plan), weeks, context.run.run_id, force=force
    ):
        if isinstance(outcome, Stored):
            yield from recorded(context, events_of(outcome, project.warehouse))
            link_verdicts(context.instance, outcome.step, context.run.run_id)
            reported += outcome.entries
            tell_lineage(outcome)
            workbench.on_stored(outcome)
        else:
            problems.append(
                f"{outcome.step.name} of {describe(outcome.weeks)} waits for {outcome.reason}."
            )
    mark_reported(project.warehouse, reported)
    plan.record_reported(reported)
    held = [entry for entry in reported if entry.status == "held"]
    if held:
        problems.append(f"The gate holds {describe({entry.week for entry in held})}.")
        problems += held_causes(project.warehouse, held)
    if workbench.plan is None:
        _wind_up(context, project, held, problems)
    if problems:
        raise IncompleteWeeks("\n".join(problems), allow_retries=False)


def _wind_up(
    context: dg.AssetExecutionContext, project: Project, held: list[Entry], problems: list[str]
) -> None:
    """What a catch-up does once, after all its runs."""
    mishaps = [publish_snapshot(project)]
    run_id = context.run.run_id
    if problems and NOTIFIED_TAG not in context.run.tags:
        context.instance.add_run_tags(run_id, {NOTIFIED_TAG: "true"})
        notice = Notice("waiting", "Weeks of a run wait for their inputs.", problems, run_id)
        if held:
            weeks = describe({entry.week for entry in held})
            notice = Notice("held", f"The gate holds {weeks}.", problems, run_id)
        mishaps.append(notify(project, notice))
    for mishap in filter(None, mishaps):
        context.log.warning(mishap)


def _selected(context: dg.AssetExecutionContext, plan: Plan) -> Sequence[Step]:
    keys = {*context.selected_asset_keys, *(c.asset_key for c in context.selected_asset_check_keys)}
    names = {key.to_user_string() for key in keys}
    return [step for step in plan.steps if any(output.asset in names for output in step.assets)]
