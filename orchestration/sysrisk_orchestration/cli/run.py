"""`sysrisk run`."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from sysrisk.errors import InputError, SysriskError
from sysrisk.wording import counted
from sysrisk_orchestration.cli.common import (
    HELD_STATUS,
    FromOption,
    ProjectOption,
    ToOption,
    console,
    errors,
    parse_week,
    until_the_end,
)

if TYPE_CHECKING:
    from sysrisk.pipeline.work import Request
    from sysrisk.project import Project
    from sysrisk_orchestration.catch_up import Outcome


def run(
    first: FromOption = None,
    last: ToOption = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="GROUP", help="core, credit, market or macro. May be repeated."),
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
    from sysrisk.pipeline.early_ledger import reading_ledger
    from sysrisk.project import Project

    opened = Project(project)
    until_the_end.enter_context(reading_ledger(opened))
    is_complete = catch_up(
        opened,
        parse_week(first) if first else None,
        parse_week(last) if last else None,
        only or (),
        confirm_removal=confirm_removal,
    )
    if not is_complete:
        raise typer.Exit(HELD_STATUS)


def catch_up(
    project: Project,
    first: date | None,
    last: date | None,
    groups: Sequence[str] = (),
    *,
    confirm_removal: bool = False,
) -> bool:
    """Says how the weeks stand, and returns whether they all got past the gate."""
    from sysrisk.pipeline.faults import left_out
    from sysrisk.pipeline.work import Request, wait_lines
    from sysrisk.tables.core.risk import LOSS_TAILS
    from sysrisk.weeks import describe

    outcome = _with_progress_bar(project, Request(first, last, groups), confirm_removal)
    for group in sorted(set(groups) - outcome.groups):
        console.print(f"The project has no inputs for {group}; `sysrisk status` lists them.")
    if gone := outcome.withdrawn:
        console.print(
            f"Removed the rows of {counted(len(gone), 'week')} whose inputs are gone: "
            f"{describe(gone)}."
        )
    if outcome.computed:
        waiting = {week for weeks in outcome.waiting.values() for week in weeks}
        if whole := outcome.computed - waiting:
            console.print(f"Computed {counted(len(whole), 'week')}: {describe(whole)}.")
        if part := outcome.computed & waiting:
            console.print(
                f"Began {counted(len(part), 'week')} with data to come: {describe(part)}."
            )
        if not any(step.name == LOSS_TAILS.name for step in outcome.faults):
            from sysrisk_orchestration.cli.ranking import print_ranking

            with project.warehouse.kept_open():
                print_ranking(outcome.plan, outcome.weeks, waiting)
    elif outcome.held or outcome.waiting or outcome.faults:
        console.print("Everything else is up to date.")
    else:
        console.print("Everything is up to date.")
    if outcome.report:
        console.print(f"Wrote {outcome.report}")
    for wait in wait_lines(outcome.waiting):
        console.print(f"Waiting: {wait}", style="yellow")
    if outcome.held:
        console.print(f"The gate holds {counted(len(outcome.held), 'week')}:", style="red")
        for cause in outcome.causes:
            console.print(f"  {cause}")
    if outcome.faults:
        is_mendable = all(isinstance(error, InputError) for error in outcome.faults.values())
        raise (InputError if is_mendable else SysriskError)("\n".join(left_out(outcome.faults)))
    return not outcome.held


def _with_progress_bar(project: Project, request: Request, confirm_removal: bool) -> Outcome:
    from rich import progress

    from sysrisk_orchestration.catch_up import Listener, bring_up_to_date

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

        listener = Listener(errors.print, on_progress)
        return bring_up_to_date(project, request, listener, confirm_removal=confirm_removal)
