"""`sysrisk report`."""

from pathlib import Path
from typing import Annotated

import typer

from sysrisk_orchestration.cli.common import (
    ProjectOption,
    console,
    open_project,
    parse_week,
    print_caveats,
)
from sysrisk_orchestration.reporting import write_working_report


def report(
    week: Annotated[
        str | None,
        typer.Option("--week", metavar="WEEK", help="A day of it. Default: the last with results."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: reports/WEEK.html in the project."),
    ] = None,
    brief: Annotated[
        bool, typer.Option("--brief", help="The first page alone, in reports/WEEK-brief.html.")
    ] = False,
    project: ProjectOption = None,
) -> None:
    """Write a week's report as one HTML file that works offline."""
    opened = open_project(project)
    monday = parse_week(week, opened) if week else None
    path, notices = write_working_report(opened, monday, out, brief=brief)
    console.print(f"Wrote {path}")
    print_caveats(notices)
