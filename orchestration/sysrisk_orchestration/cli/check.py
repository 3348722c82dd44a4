"""`sysrisk check`."""

import json

import typer

from sysrisk.errors import InputError
from sysrisk.inputs.coverage import describe_coverage
from sysrisk.inputs.overrides import OVERRIDES_FILE, all_overrides
from sysrisk.pipeline.empty_results import short_inputs
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.readers.input_file import Doubt
from sysrisk.readers.survey import survey
from sysrisk.wording import counted
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.cli.common import HELD_STATUS, ProjectOption, console
from sysrisk_orchestration.cli.inputs import (
    every_source,
    print_files,
    print_notes,
    print_warnings,
    read_sources,
)
from sysrisk_quality.review import Cause, SuggestedOverride, review, review_user_suites


def check(project: ProjectOption = None) -> None:
    """Judge the input files without running anything, and print the overrides that mend them."""
    opened = Project(project)
    reader = opened.reader
    unreadable = read_sources(opened, every_source())
    unmatched, files = reader.unmatched_options(), survey(reader)
    unusable = [*unmatched, *files.errors, *unreadable]
    if unusable:
        console.print(f"{counted(len(unusable), 'problem')} in reading the files.", style="red")
    if unreadable:
        print_files(opened)
        raise InputError("\n".join(unusable))
    unread = [
        f"{label} was not read: no input of that name is in use."
        for label in reader.all_files()
        if label not in reader.summaries
    ]
    plan = Plan(opened, STEPS)
    own_causes, suite_lines = review_user_suites(plan)
    causes = [*review(opened), *own_causes]
    coverage, *remarks = describe_coverage(opened)
    notes = [*reader.notes, *remarks]
    doubts = [
        *files.warnings,
        *unread,
        *(note for note in notes if isinstance(note, Doubt)),
        *(line for step in plan.steps for line in short_inputs(plan, step, plan.weeks)),
    ]
    errors = [cause for cause in causes if cause.rule.severity == "error"]
    warnings = [cause for cause in causes if cause.rule.severity == "warning"]

    if not unusable:
        _print_verdict(errors, len(warnings) + len(doubts))
    _print_causes("Errors, which hold their weeks:", errors, "red")
    _print_causes("Warnings, which hold no week:", warnings, "yellow")
    print_warnings(doubts)
    console.print("\nWhat was read:")
    for line in (*files.lines, coverage, *suite_lines):
        console.print(line)
    print_notes(note for note in notes if not isinstance(note, Doubt))
    for override in all_overrides(opened):
        console.print(f"Override: {override.describe()}. Reason: {override.justify()}")
    if unusable:
        raise InputError("\n".join(unusable))
    if errors:
        _print_overrides(opened, errors)
        raise typer.Exit(HELD_STATUS)


def _print_verdict(errors: list[Cause], warnings: int) -> None:
    summary = f"{counted(len(errors), 'error')} and {counted(warnings, 'warning')}"
    if errors:
        held = {week for cause in errors for week in cause.weeks}
        console.print(f"{summary}; the gate would hold {counted(len(held), 'week')}.", style="red")
    else:
        console.print(f"{summary}. No quote or balance sheet holds a week.", style="green")


def _print_overrides(project: Project, errors: list[Cause]) -> None:
    suggestions = [cause.suggestion for cause in errors if cause.suggestion]
    if suggestions:
        console.print(
            "\nCorrect the files. Or confirm these against the source, give each its reason, and "
            f"add them to {project.folder / OVERRIDES_FILE}:"
        )
    for suggestion in suggestions:
        console.print(
            "\n".join(["", f"[[{suggestion.kind}]]", *_entries(suggestion), 'reason = ""'])
        )


def _print_causes(heading: str, causes: list[Cause], style: str) -> None:
    if causes:
        console.print(f"\n{heading}", style=style)
    for cause in causes:
        console.print(f"  {cause.line()}", end="" if cause.suggestion else "\n")
        if cause.suggestion:
            entries = ", ".join(_entries(cause.suggestion))
            console.print(f" -> [[{cause.suggestion.kind}]] {entries}", style="dim")


def _entries(suggestion: SuggestedOverride) -> list[str]:
    """Returns the override's keys as lines of TOML, whose strings are JSON's."""
    return [
        f"{key} = {json.dumps(value, ensure_ascii=False) if isinstance(value, str) else value}"
        for key, value in suggestion.keys.items()
    ]
