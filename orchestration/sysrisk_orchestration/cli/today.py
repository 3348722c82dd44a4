"""`sysrisk today`."""

from pathlib import Path
from typing import Annotated

import typer

from sysrisk_orchestration.cli.common import (
    ProjectOption,
    console,
    errors,
    open_project,
    parse_day,
    print_caveats,
    print_heading,
    print_lines,
    print_table,
)
from sysrisk_orchestration.cli.query import Format, FormatOption, print_frame


def today(
    on: Annotated[
        str | None, typer.Option(metavar="DATE", help="Default: the day of the latest quotes.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="An earlier day. Default: the last full week."),
    ] = None,
    output: FormatOption = Format.TABLE,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write one page.")] = None,
    project: ProjectOption = None,
) -> None:
    """Give ESS, the movers and the ranking on the latest quotes, in mid-week too."""
    from sysrisk.daily.today import figure_for
    from sysrisk.publishing.record import refuse_writing_to_record
    from sysrisk.report import today as shown

    opened = open_project(project)
    day, earlier = (None if text is None else parse_day(text) for text in (on, against))
    found = figure_for(opened, day, earlier)
    if out:
        refuse_writing_to_record(opened.folder, out)
        errors.print(f"Wrote {shown.write_today(opened, found, out)}")
    if output is not Format.TABLE:
        print_frame(found.banks, output)
        print_caveats(found.cautions)
    else:
        console.print(found.headline + " Synthetic data." * opened.settings.synthetic, style="bold")
        print_caveats(found.cautions, console)
        for grid in (shown.drivers(found), *shown.movers(found), shown.ranking(found)):
            print_heading(grid.caption)
            print_table(grid.header, grid.rows)
        print_lines("Alerts", shown.latest_alerts(found))
        console.print(f"\n{found.footing}")
