"""`sysrisk status`: how the weeks stand, why, and the next step."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date

import polars as pl

from sysrisk.analysis.week_status import (
    State,
    group_states,
    headline_step,
    step_states,
    week_states,
    why_outdated,
)
from sysrisk.daily.quotes import latest_day
from sysrisk.errors import InputError
from sysrisk.pipeline.empty_results import why_empty
from sysrisk.pipeline.faults import causes
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import GROUPS, Step
from sysrisk.pipeline.stray_files import stray_files
from sysrisk.project import Project
from sysrisk.publishing.restatements import restatement_lines
from sysrisk.publishing.verify import lost_names
from sysrisk.registry import installed
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk.weeks import describe, monday
from sysrisk.wording import counted
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.cli.common import (
    ProjectOption,
    console,
    errors,
    open_project,
    print_heading,
    print_lines,
    print_table,
)
from sysrisk_orchestration.cli.query import Format, FormatOption, print_frame

_CAUSES_SHOWN = 10
_COLUMNS = (State.DONE, State.HELD, State.WAITING, State.OUTDATED, State.NOT_RUN)
_NEXT = {
    State.OUTDATED: "`sysrisk run` recomputes what has changed.",
    State.NOT_RUN: "`sysrisk run` computes what is missing.",
    State.HELD: "mend the file, or add an entry to overrides.toml; then `sysrisk run`.",
    State.WAITING: "add the data; then `sysrisk run`, or let the schedule do it.",
}


def status(output: FormatOption = Format.TABLE, project: ProjectOption = None) -> None:
    """Show which weeks are done, held, waiting or outdated, and what to do next."""
    opened = open_project(project)
    for warning in installed().warnings(opened.settings):
        errors.print(f"Warning: {warning}", style="yellow")
    plan = Plan(opened, STEPS)
    if output is Format.TABLE:
        _print_status(plan)
    else:
        print_frame(group_states(plan), output)


def _print_status(plan: Plan) -> None:
    project = plan.project
    console.print(
        f"{project.folder}{' (synthetic data)' * project.settings.synthetic}: "
        f"{counted(len(plan.weeks), 'week')}, {describe(plan.weeks) or 'as none has ended'}",
        style="bold",
    )
    _print_latest(plan)
    _print_age_of_quotes(plan.project)
    groups: dict[str, dict[date, State]] = {}
    unreadable: dict[str, InputError] = {}
    for group in GROUPS:
        try:
            groups[group] = week_states(plan, (s for s in plan.catalog if s.group == group))
        except InputError as error:
            unreadable[group] = error
    console.print()
    print_table(
        ("Group", *(state.capitalize() for state in _COLUMNS)),
        (
            (group, *(str([*states.values()].count(state) or "-") for state in _COLUMNS))
            for group, states in groups.items()
            if states
        ),
    )
    for state in State:
        _print_state(plan, state, groups)
    print_lines("Restated since it was published", restatement_lines(plan))
    readable = [step for step in plan.steps if step.group in groups]
    print_lines("Without results", why_empty(plan, readable, plan.weeks))
    print_lines("Missing from published/, or damaged: see `sysrisk verify`", lost_names(project))
    left_out: dict[str, list[str]] = {}
    for step, lack in plan.lacking.items():
        left_out.setdefault(lack, []).append(f"{step.name} ({step.group})")
    print_lines(
        "Left out",
        [f"{', '.join(names)}: would need {lack}" for lack, names in left_out.items()],
    )
    print_lines("Not read", list(stray_files(plan).values()))
    if unreadable:
        problems = "\n".join(dict.fromkeys(map(str, unreadable.values())))
        raise InputError(f"How {', '.join(unreadable)} stands is unknown. {problems}")
    if all(state is State.DONE for states in groups.values() for state in states.values()):
        console.print("\nEverything is up to date.")


def print_reasons(plan: Plan, state: State, steps: Sequence[Step], weeks: Collection[date]) -> None:
    lines = _reasons(plan, state, steps, weeks)
    for line in lines[:_CAUSES_SHOWN]:
        console.print(f"  {line}")
    if len(lines) > _CAUSES_SHOWN:
        console.print(
            f"  and {len(lines) - _CAUSES_SHOWN} more; `sysrisk explain WEEK` has a week's"
        )
    console.print(f"  Next: {_NEXT[state]}")


def _print_latest(plan: Plan) -> None:
    step = headline_step(plan)
    states, stored = step_states(plan, step), plan.ledger[step.name]
    if with_results := [week for week, entry in stored.items() if entry.row_count]:
        latest = max(with_results)
        standing = "up to date" if states[latest] is State.DONE else states[latest]
        console.print(f"The latest results are for the week of {latest}, and are {standing}.")
    if warm_up := [w for w in stored if states[w] is State.DONE and not stored[w].row_count]:
        console.print(
            f"Warm-up, done but with too little history for results: {describe(warm_up)}."
        )


def _print_age_of_quotes(project: Project) -> None:
    with suppress(InputError):  # the groups' lines name the file
        if day := latest_day(project):
            age = counted((project.today - day).days, "day")
            pointer = " See `sysrisk today`." * (monday(day) > project.last_week)
            console.print(f"The latest quotes are of {day}, {age} old.{pointer}")


def _print_state(plan: Plan, state: State, groups: dict[str, dict[date, State]]) -> None:
    """Groups with the same weeks share a heading."""
    alike: dict[tuple[date, ...], list[str]] = {}
    for group, states in groups.items():
        weeks = tuple(week for week in states if states[week] is state)
        if weeks and state is not State.DONE:
            alike.setdefault(weeks, []).append(group)
    for weeks, names in alike.items():
        print_heading(f"{state.capitalize()} in {', '.join(names)}: {describe(weeks)}")
        print_reasons(plan, state, [step for step in plan.catalog if step.group in names], weeks)


def _reasons(plan: Plan, state: State, steps: Sequence[Step], weeks: Collection[date]) -> list[str]:
    if state is State.OUTDATED:
        return why_outdated(plan, steps, weeks)
    if state is State.HELD:
        findings = plan.project.warehouse.read(QUALITY_FINDINGS, min(weeks), max(weeks))
        return causes(findings.filter(pl.col("week").is_in(weeks), severity="error"))
    waits: dict[str, set[date]] = {}
    for step in steps:
        if state is State.WAITING and step not in plan.lacking:
            for week in sorted(set(weeks).intersection(plan.waiting(step))):
                waits.setdefault(plan.waiting(step)[week], set()).add(week)
    return [f"{describe(late)}: for {reason}" for reason, late in waits.items()]
