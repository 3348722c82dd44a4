"""`sysrisk backtest`."""

import json
import sys
from datetime import date
from enum import StrEnum
from typing import Annotated

import polars as pl
import typer

from sysrisk.analysis.backtest import track_record
from sysrisk.analysis.backtest.tables import (
    coverage_grids,
    indicator_grids,
    proxy_grids,
    ranking_grids,
)
from sysrisk.analysis.week_status import caveats
from sysrisk.pipeline.plan import Plan
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.cli.common import (
    ProjectOption,
    console,
    errors,
    open_project,
    parse_week,
    print_caveats,
    print_heading,
    print_table,
)
from sysrisk_orchestration.cli.query import Format, FormatOption, print_frame

_PARTS = ("indicators", "rankings", "coverage", "proxies")


class Against(StrEnum):
    EVENTS = "events"
    SHARES = "shares"


def backtest(
    against: Annotated[
        Against | None,
        typer.Option(help="What counts as stress: data/events, or falls of shares. Default: both."),
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="Use nothing after that week.")
    ] = None,
    output: FormatOption = Format.TABLE,
    project: ProjectOption = None,
) -> None:
    """Score each indicator, ranking and value at risk against what came after, and the proxies."""
    opened = open_project(project)
    end = parse_week(last, opened) if last else date.max
    found = track_record(opened, against.value if against else None, end)
    if output is Format.TABLE:
        grids = [*proxy_grids(found)]
        if found.indicators.width:
            grids[:0] = (*indicator_grids(found), *ranking_grids(found), *coverage_grids(found))
        for caption, header, rows in grids:
            print_heading(f"{caption}{' Synthetic data.' * opened.settings.synthetic}\n")
            print_table(header, rows, left=(0, 1))
        console.print()
    elif output is Format.CSV:
        parts = (
            rows.select(pl.lit(part).alias("part"), pl.all())
            for part in _PARTS
            if (rows := getattr(found, part)).width
        )
        print_frame(pl.concat(parts, how="diagonal"), output)
    else:
        whole = {part: getattr(found, part).to_dicts() for part in _PARTS}
        whole |= {"crises": list(map(str, found.crises)), "notes": found.notes}
        sys.stdout.write(json.dumps(whole) + "\n")
    print_caveats(found.notes, console if output is Format.TABLE else errors)
    plan = Plan(opened, STEPS)
    print_caveats(caveats(plan, [step for step in STEPS if plan.ledger[step.name]], last=end))
