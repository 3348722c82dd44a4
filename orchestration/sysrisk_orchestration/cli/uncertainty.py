"""`sysrisk uncertainty`."""

from typing import Annotated, Any

import polars as pl
import typer

from sysrisk.analysis.amounts import Amounts, amounts_of
from sysrisk.analysis.caveats import week_caveats
from sysrisk.analysis.conclusions import by_choice
from sysrisk.analysis.uncertainty import COVERS, Uncertainty, assess
from sysrisk.wording import span
from sysrisk_orchestration.cli.common import (
    ProjectOption,
    console,
    parse_week,
    print_caveats,
    print_heading,
    print_lines,
    print_table,
)
from sysrisk_orchestration.cli.query import Format, FormatOption, print_frame
from sysrisk_orchestration.cli.stored_week import NOT_AS_STORED, WeekOption, open_week

_FIRST = ("bank", "pces", "pces_low", "pces_high", "rank", "rank_low", "rank_high")


def uncertainty(
    week: WeekOption = "latest",
    against: Annotated[
        str,
        typer.Option(metavar="WEEK", help="Judge the change since this earlier week."),
    ] = "previous",
    choices: Annotated[
        bool,
        typer.Option("--choices", help="Give a row for each modelling choice and bank instead."),
    ] = False,
    output: FormatOption = Format.TABLE,
    project: ProjectOption = None,
) -> None:
    """Say how sure a week's figures are: 90% bands, and other modelling choices. Stores nothing."""
    earlier = None if against == "previous" else parse_week(against)
    stored = open_week(project, week, earlier)
    found = assess(stored, earlier)
    amounts = amounts_of(stored.project, stored.week)
    if not found.is_as_stored:
        print_caveats([NOT_AS_STORED])
    print_caveats(found.change.breaks if found.change else ())
    if choices:
        print_frame(found.choices.with_columns(week=found.week), output)
    elif output is Format.TABLE:
        _print_system(found, amounts, stored.project.settings.synthetic)
        _print_banks(found)
        _print_choices(found)
        print_lines("Caveats", week_caveats(stored.project, stored.week).summary())
    else:
        _print_rows(found, amounts, output)


def _print_rows(found: Uncertainty, amounts: Amounts, output: Format) -> None:
    system = {name: getattr(found, name) for name in ("ess", "ess_low", "ess_high", "week")}
    change = {
        name: pl.lit(getattr(found.change, field, None))
        for name, field in (
            ("since", "since"),
            ("ess_change", "change"),
            ("ess_change_low", "low"),
            ("ess_change_high", "high"),
            ("ess_exceeds_band", "exceeds_band"),
        )
    }
    rows = found.banks.select(_FIRST).with_columns(**system)
    losses = {name: pl.col(name) * amounts.liabilities for name in ("ess", "ess_low", "ess_high")}
    rows = rows.hstack(found.banks.drop(_FIRST))
    print_frame(rows.with_columns(**change, **amounts.columns(**losses)), output)


def _print_system(found: Uncertainty, amounts: Amounts, is_synthetic: bool) -> None:
    print_heading(
        f"Week of {found.week}{' (synthetic data)' * is_synthetic}: ESS is {found.ess:.1%}, with "
        f"a 90% band of {found.ess_low:.1%} to {found.ess_high:.1%}; risk-neutral."
    )
    low, high = (amounts.loss(end) for end in (found.ess_low, found.ess_high))
    console.print(f"That is {amounts.loss(found.ess)}, with a band of {low} to {high}.")
    if amounts.note:
        console.print(amounts.note)
    if change := found.change:
        console.print(
            f"The change since {change.since} is {100 * change.change:+z.2f} points, with a band "
            f"of {100 * change.low:+z.2f} to {100 * change.high:+z.2f}: it "
            f"{'exceeds' if change.exceeds_band else 'is within'} the error of estimation."
        )
    console.print(f"{COVERS} They come from {found.resamples} resamples.\n")


def _print_banks(found: Uncertainty) -> None:
    headings = ("#", "Bank", "PCES", "90% band", "Rank", "Top five", "By choice", "Change (pp)")
    rows = (
        (
            str(bank["rank"]),
            bank["name"] + " (thin)" * bank["is_thin"] + " (proxy)" * (bank["basis"] == "proxy"),
            f"{bank['pces']:.1%}",
            span(f"{bank['pces_low']:.1%}", f"{bank['pces_high']:.1%}"),
            span(bank["rank_low"], bank["rank_high"]),
            f"{bank['top_five_probability']:.0%}",
            span(bank["choice_rank_low"], bank["choice_rank_high"]),
            _change(bank),
        )
        for bank in found.banks.to_dicts()
    )
    print_table(headings, rows, left=(1,))
    console.print(
        "\n`Rank` is its 90% band, and `By choice` its range over the choices below. "
        "* marks a change that exceeds its band."
    )
    if found.banks["is_thin"].any():
        console.print("Thin quotes understate a bank's share, and its band with it.")


def _change(bank: dict[str, Any]) -> str:
    if bank["change"] is None:
        return ""
    return f"{'* ' * bank['exceeds_band']}{100 * bank['change']:+z.2f}"


def _print_choices(found: Uncertainty) -> None:
    print_heading("One choice at a time, with the same banks\n")
    rows = (
        (label, f"{ess:.1%}", ", ".join(leaders))
        for label, ess, leaders in by_choice(found.choices).iter_rows()
    )
    print_table(("Choice", "ESS", "Top five"), rows, left=(0, 2))
    print_lines("What survives", found.conclusions)
