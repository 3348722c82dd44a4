"""`sysrisk explain`."""

from typing import Annotated

import typer

from sysrisk.analysis.stored import latest_week
from sysrisk.pipeline.plan import Plan
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.cli.common import ProjectOption, open_project, parse_week
from sysrisk_orchestration.cli.explanation import Explanation


def explain(
    week: Annotated[str, typer.Argument(metavar="WEEK", help="A day of the week, or `latest`.")],
    bank: Annotated[
        str | None, typer.Argument(metavar="[BANK]", help="A bank's code or name.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="WEEK",
            help="Split the change since that week, or `previous`, into its drivers.",
        ),
    ] = None,
    project: ProjectOption = None,
) -> None:
    """Trace a week's figures back to the files, or say why they changed."""
    opened = open_project(project)
    monday = latest_week(opened) if week == "latest" else parse_week(week, opened)
    explanation = Explanation(Plan(opened, STEPS), monday, bank, is_latest=week == "latest")
    if against is None:
        explanation.print_sources()
    elif against == "previous":
        explanation.print_change(latest_week(opened, before=monday))
    else:
        explanation.print_change(parse_week(against, opened))
