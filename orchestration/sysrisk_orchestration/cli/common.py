"""What the commands share."""

import shlex
import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from sysrisk.errors import InputError
from sysrisk.project import Project
from sysrisk.weeks import monday
from sysrisk.wording import printable

HELD_STATUS = 3
_UNBOUNDED = 10_000


class _PlainConsole(Console):
    """Keeps a bank's name text, whether it holds `[bold]` or a terminal's escape sequence."""

    def __init__(self, *, stderr: bool = False) -> None:
        super().__init__(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=stderr)

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)


console, errors = _PlainConsole(), _PlainConsole(stderr=True)

until_the_end = ExitStack()

ProjectOption = Annotated[
    Path | None,
    typer.Option(
        "--project",
        metavar="DIR",
        help="The project folder. Default: $SYSRISK_PROJECT, else the current folder.",
    ),
]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="A day of the first week.")
]
AsOfOption = Annotated[
    str | None,
    typer.Option("--as-of", metavar="DATE", help="Give the figures that were published by then."),
]
ToOption = Annotated[
    str | None, typer.Option("--to", metavar="DATE", help="A day of the last week.")
]


def open_project(folder: Path | None) -> Project:
    """Returns the project, and keeps its warehouse open until the command ends."""
    project = Project(folder)
    until_the_end.enter_context(project.warehouse.kept_open())
    return project


def project_option(folder: Path) -> str:
    """Returns `--project` quoted for the user's shell. Those of Windows know only double quotes."""
    return "--project " + (f'"{folder}"' if sys.platform == "win32" else shlex.quote(str(folder)))


def parse_week(text: str, project: Project | None = None) -> date:
    """Returns the Monday of the week that holds that day. The running week earns a pointer."""
    week = monday(parse_day(text))
    print_caveats(project.pointers_to_today(week) if project else ())
    return week


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a date. Write it as 2022-08-29.") from None


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], *, left: Iterable[int] = (0,)
) -> None:
    """The columns numbered in `left` are text; the others are figures."""
    texts = set(left)
    columns = (
        Column(heading, justify="left" if place in texts else "right", overflow="fold")
        for place, heading in enumerate(headings)
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, show_header=any(headings))
    for row in rows:
        table.add_row(*row)
    # A pipe has no edge to fold at.
    options = console.options.update(width=console.width if console.is_terminal else _UNBOUNDED)
    for line in console.render_lines(table, options, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text)


def print_heading(text: str) -> None:
    console.print(f"\n{text}", style="bold")


def print_lines(
    heading: str, lines: Sequence[str], most: int | None = None, rest: str = ""
) -> None:
    """Prints the first `most` lines, if there are any. `rest` says where to find the others."""
    if lines:
        print_heading(heading)
    for line in lines[:most]:
        console.print(f"  {line}")
    if most is not None and len(lines) > most:
        console.print(f"  and {len(lines) - most} more{rest}")


def print_caveats(caveats: Iterable[str], to: Console = errors) -> None:
    for caveat in caveats:
        to.print(caveat, style="yellow")
