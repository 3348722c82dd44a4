"""Prints who carries the risk."""

from collections.abc import Collection, Sequence
from datetime import date

from sysrisk.analysis.amounts import amounts_of
from sysrisk.analysis.caveats import week_caveats
from sysrisk.analysis.coverage import week_coverage
from sysrisk.analysis.week_status import caveats, headline_step
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.warehouse.scripts import script
from sysrisk_orchestration.cli.common import (
    console,
    print_caveats,
    print_heading,
    print_lines,
    print_table,
)

_SHOWN = 12


def print_ranking(plan: Plan, weeks: Sequence[date], waiting: Collection[date]) -> None:
    """Prints the ranking of the last of `weeks` that has results, and says if it is not current.

    The caller says what the `waiting` weeks wait for.
    """
    if shown := print_shares(plan.project, weeks[0], weeks[-1], _SHOWN):
        last = max([shown, *(week for week in weeks if week not in waiting)])
        print_caveats(caveats(plan, [headline_step(plan)], shown, last), console)
        console.print()


def print_shares(project: Project, first: date, last: date, most: int | None = None) -> date | None:
    """Returns the week that it printed: the last with results."""
    span = {"first": first, "last": last}
    banks = project.warehouse.select(script("queries/latest_ranking"), span).to_dicts()
    if not banks:
        return None
    system = banks[0]
    found = week_caveats(project, system["week"])
    labels = {bank["bank"]: found.label(bank["bank"]) for bank in banks[:most]}
    amounts = amounts_of(project, system["week"])
    loss = system["ess"] * amounts.liabilities
    print_heading(
        f"Week of {system['week']}{' (synthetic data)' * project.settings.synthetic}: "
        f"in the worst {system['tail_probability'] * 100:g}% of years these "
        f"{system['banks']} banks lose {system['ess']:.1%} of their liabilities, risk-neutral.\n"
        f"That is {amounts.in_words(loss)}. {week_coverage(project, system['week']).sentence()}\n"
    )
    rows = (
        (
            str(bank["pces_rank"]),
            bank["name"] + " (unlisted)" * (bank["listed"] is False),
            bank["country"],
            *(f"{bank[name]:.1%}" for name in ("weight", "pd", "mes", "pces")),
            f"{bank['pces_se']:.2%}",
            amounts.money(bank["pces"] * loss),
            *([amounts.of_gdp(bank["pces"] * loss)] if amounts.gdp else []),
            labels[bank["bank"]],
        )
        for bank in banks[:most]
    )
    headings: tuple[str, ...] = (
        "#",
        "Bank",
        "Country",
        "Weight",
        "PD",
        "MES",
        "PCES",
        "±",
        "Amount",
    )
    headings += ("Of GDP",) * bool(amounts.gdp)
    print_table((*headings, "Caveats" * any(labels.values())), rows, left=(1, 2, len(headings)))
    console.print(
        f"\n± is one standard error of the simulation alone; for ESS it is {system['ess_se']:.2%}. "
        "`sysrisk uncertainty` gives the estimation bands, which are wider."
    )
    if amounts.note:
        console.print(amounts.note)
    if system["var"] == 0:
        console.print(
            "The VaR is zero: this tail holds every loss, so PCES is the share of expected loss. "
            "The view bank_risk_by_level has deeper tails; `simulation.tail_probability` sets one."
        )
    print_lines("Caveats", found.summary())
    return system["week"]
