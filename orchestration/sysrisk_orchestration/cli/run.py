"""`sysrisk run`."""

from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer
from rich import progress

from sysrisk.errors import InputError, SysriskError
from sysrisk.pipeline.empty_results import why_empty
from sysrisk.pipeline.faults import held_causes, left_out
from sysrisk.pipeline.work import Request, Work, wait_lines
from sysrisk.project import Project
from sysrisk.publishing.restatements import restatement_lines
from sysrisk.tables.core.risk import LOSS_TAILS
from sysrisk.weeks import describe
from sysrisk.wording import counted
from sysrisk_orchestration.cli.common import (
    HELD_STATUS,
    FromOption,
    ProjectOption,
    ToOption,
    console,
    errors,
    parse_week,
)
from sysrisk_orchestration.cli.ranking import print_ranking

if TYPE_CHECKING:
    from sysrisk_orchestration.project_run import Outcome


def run(
    first: FromOption = None,
    last: ToOption = None,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GROUP", help="core, credit, market, macro or daily. May be repeated."
        ),
    ] = None,
    project: ProjectOption = None,
    confirm_removal: Annotated[
        bool,
        typer.Option(
            "--confirm-removal", help="Go ahead although a large part of the stored inputs is gone."
        ),
    ] = False,
) -> None:
    """Bring weeks up to date, with the earlier weeks that their windows need."""
    from sysrisk_orchestration.catch_up import allow_removals

    opened = Project(project)
    start, end = (parse_week(day, opened) if day else None for day in (first, last))
    request = Request(start, end, only or ())
    if confirm_removal:
        allow_removals(opened, errors.print)
    if not catch_up(opened, request):
        raise typer.Exit(HELD_STATUS)


def catch_up(project: Project, request: Request) -> bool:
    """Runs, says how the weeks stand, and returns whether they all got past the gate."""
    work, outcome = _with_progress_bar(project, request)
    sound = work.sound(outcome.faults)
    held, waits = work.held(sound), work.waiting(sound)
    for group in sorted(set(request.groups) - {step.group for step in work.steps}):
        console.print(f"The project has no inputs for {group}; `sysrisk status` lists them.")
    if gone := outcome.withdrawn:
        console.print(
            f"Removed the rows of {counted(len(gone), 'week')} whose inputs are gone: "
            f"{describe(gone)}."
        )
    if outcome.computed:
        waiting = {week for weeks in waits.values() for week in weeks}
        if whole := outcome.computed - waiting:
            console.print(f"Computed {counted(len(whole), 'week')}: {describe(whole)}.")
        if part := outcome.computed & waiting:
            console.print(
                f"Began {counted(len(part), 'week')} with data to come: {describe(part)}."
            )
        if not any(step.name == LOSS_TAILS.name for step in outcome.faults):
            with work.plan.project.warehouse.kept_open():
                print_ranking(work.plan, work.weeks, waiting)
    elif held or waits or outcome.faults:
        console.print("Everything else is up to date.")
    else:
        console.print("Everything is up to date.")
    if outcome.report:
        console.print(f"Wrote {outcome.report}")
    for line in (*restatement_lines(work.plan), *why_empty(work.plan, sound, work.weeks)):
        console.print(line, style="yellow")
    for wait in wait_lines(waits):
        console.print(f"Waiting: {wait}", style="yellow")
    if weeks := {entry.week for entry in held}:
        console.print(f"The gate holds {counted(len(weeks), 'week')}:", style="red")
        for cause in held_causes(project.warehouse, held):
            console.print(f"  {cause}")
    if outcome.faults:
        is_mendable = all(isinstance(error, InputError) for error in outcome.faults.values())
        raise (InputError if is_mendable else SysriskError)("\n".join(left_out(outcome.faults)))
    return not held


def _with_progress_bar(project: Project, request: Request) -> tuple[Work, Outcome]:
    from sysrisk_orchestration.catch_up import bring_up_to_date

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}"),
        console=errors,
        auto_refresh=errors.is_terminal,
        refresh_per_second=3,
    )
    with ExitStack() as stack:

        def on_progress(done: int, total: int, label: str) -> None:
            if not bar.task_ids:
                stack.enter_context(bar).add_task(label)
            bar.update(bar.task_ids[0], completed=done, total=total, description=label)

        done = bring_up_to_date(project, request, errors.print, on_progress)
        if bar.task_ids:
            on_progress(1, 1, "done")
        return done
