"""`sysrisk buffers`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import polars as pl
import typer

from sysrisk.analysis.buffer_limits import WEEKS, Policy
from sysrisk.analysis.buffers import propose
from sysrisk.analysis.export import export_proposal
from sysrisk.analysis.proposal import ASSUMPTIONS, Buffers
from sysrisk_orchestration.cli.common import (
    ProjectOption,
    console,
    errors,
    print_caveats,
    print_heading,
    print_table,
)
from sysrisk_orchestration.cli.query import Format, FormatOption, print_frame
from sysrisk_orchestration.cli.stored_week import NOT_AS_STORED, WeekOption, open_week

_FIRST = ("bank", "weight", "buffer_now", "buffer", "pd_now", "pd")


class Method(StrEnum):
    EQUAL_IMPACT = "equal-impact"
    MIN_RISK = "min-risk"


def _in_percent(meaning: str) -> Any:
    return typer.Option(metavar="PCT", help=meaning)


def buffers(
    week: WeekOption = "latest",
    weeks: Annotated[
        int, typer.Option(metavar="N", help="Rest on this many weeks, up to that one.")
    ] = WEEKS,
    method: Annotated[
        Method, typer.Option(help="Equal systemic costs of default, or the lowest ESS.")
    ] = Method.EQUAL_IMPACT,
    average: Annotated[
        float | None, _in_percent("The mean buffer by liabilities. Default: today's.")
    ] = None,
    cap: Annotated[float | None, _in_percent("The highest buffer. Default: 3.")] = None,
    floor: Annotated[
        float | None, _in_percent("The least that a bank with a buffer keeps. Default: 0.25.")
    ] = None,
    max_change: Annotated[
        float | None, _in_percent("The most that a buffer moves, in points. Default: 0.5.")
    ] = None,
    step: Annotated[float | None, _in_percent("Use multiples of this, such as 0.25.")] = None,
    country: Annotated[
        str | None, typer.Option(metavar="C", help="Take this country as a system of its own.")
    ] = None,
    bands: Annotated[
        bool, typer.Option(help="Solve resamples too, to see how far the proposal moves.")
    ] = True,
    curve: Annotated[
        bool, typer.Option("--curve", help="Give ESS against the average buffer instead.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write it to this .xlsx workbook.")
    ] = None,
    output: FormatOption = Format.TABLE,
    project: ProjectOption = None,
) -> None:
    """Propose a capital buffer for each bank. Stores nothing."""
    given = {"average": average, "cap": cap, "floor": floor, "max_change": max_change, "step": step}
    fractions = {name: value and value / 100 for name, value in given.items()}
    policy = Policy(method.value, country=country, weeks=weeks, **fractions)
    stored = open_week(project, week)
    found = propose(stored, policy, bands and not curve)
    if out:
        export_proposal(stored.project, found, out)
        errors.print(f"Wrote {out}")
    if not found.is_as_stored:
        print_caveats([NOT_AS_STORED])
    if curve or output is not Format.TABLE:
        print_caveats([*found.cautions, *filter(None, [found.rwa_note, found.amounts.note])])
    if curve:
        print_frame(found.curve.with_columns(week=found.week), output)
    elif output is Format.TABLE:
        _print_proposal(found, stored.project.settings.synthetic)
        _print_curve(found)
    else:
        rows = found.banks.select(_FIRST).with_columns(ess_now=found.ess_now, ess=found.ess)
        losses = {name: pl.col(name) * found.amounts.liabilities for name in ("ess_now", "ess")}
        rows = rows.hstack(found.banks.drop(_FIRST)).with_columns(**found.amounts.columns(**losses))
        print_frame(rows.with_columns(week=found.week), output)


def _print_proposal(found: Buffers, is_synthetic: bool) -> None:
    where = f" for {found.country}" if found.country else ""
    print_heading(
        f"Buffers{where}, week of {found.week}{' (synthetic data)' * is_synthetic}; risk-neutral"
    )
    console.print(f"{found.summary}\n\n{found.cuts_named}")
    for country, banks in found.countries.items():
        print_heading(country)
        print_table(*found.cells(banks), left=(0, 1))
    console.print("", *found.notes, sep="\n")
    if not found.banks["buffer_low"].has_nulls():
        console.print(
            "The band is how far the proposal moves with the errors of correlations and proxies."
        )
    print_caveats(found.cautions, console)


def _print_curve(found: Buffers) -> None:
    print_heading("ESS against the average buffer\n")
    rows = (
        (f"{average:.2%}", "none" if ess is None else f"{ess:.1%}", f"{equal:.1%}")
        for average, ess, equal in found.curve.iter_rows()
    )
    print_table(("Average", found.method, "Equal buffers"), rows, left=())
    console.print(f"\n{ASSUMPTIONS}")
