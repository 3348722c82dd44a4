"""What the commands that simulate a stored week again share."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from sysrisk.analysis.stored import StoredWeek, latest_week, load_variant, load_week
from sysrisk.analysis.week_status import caveats, headline_step
from sysrisk.pipeline.plan import Plan
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.cli.common import open_project, parse_week, print_caveats

WeekOption = Annotated[str, typer.Option("--week", metavar="WEEK", help="A day of the week.")]
NOT_AS_STORED = "The stored window no longer gives this week's loadings. `sysrisk run` recomputes."


def open_week(
    folder: Path | None, week: str, other: date | None = None, variant: str | None = None
) -> StoredWeek:
    """Returns the stored week, and says on standard error if it or `other` is not current."""
    project = open_project(folder)
    asked = None if week == "latest" else parse_week(week, project)
    print_caveats(project.pointers_to_today(other) if other else ())
    if variant:
        stored = load_variant(project, asked, variant)
    else:
        stored = load_week(project, asked or latest_week(project))
    plan, last = Plan(project, STEPS), date.max if week == "latest" else stored.week
    print_caveats(caveats(plan, [headline_step(plan, variant)], stored.week, last))
    if other:
        print_caveats(caveats(plan, [headline_step(plan)], other, other))
    return stored
