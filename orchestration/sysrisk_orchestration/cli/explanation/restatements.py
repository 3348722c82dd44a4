"""What restatements changed in a week, from the history tables."""

from datetime import date

import polars as pl

from sysrisk.analysis.restatement import standing_restatements
from sysrisk.analysis.week_status import DEFAULTS_CHANGED, departs_from_paper, headline_step
from sysrisk.pipeline.plan import Plan
from sysrisk.publishing.restatements import restatement_lines, restatements
from sysrisk.tables.records import FORMER_DEFAULTS
from sysrisk.warehouse.scripts import script
from sysrisk_orchestration.cli.common import print_lines

_SHOWN = 10
_MOVERS = 3


def print_restatements(plan: Plan, week: date, window_start: date, bank: str | None) -> None:
    """Every bank's quotes count: each moves the correlations, and so every share."""
    project, warehouse = plan.project, plan.project.warehouse
    published = [one for one in restatements(plan) if one.week == week]
    print_lines("Restated since it was published", restatement_lines(plan, published))
    results = warehouse.select(script("queries/restated_results"), {"week": week})
    lines = [
        _results_line(run, rows, bank)
        for (run,), rows in results.group_by("replaced_by", maintain_order=True)
    ]
    former = warehouse.read(FORMER_DEFAULTS, week, week)["ess"]
    if lines and len(former) and departs_from_paper(project.settings):
        lines.append(f"ESS was {former.item():.3%} until {DEFAULTS_CHANGED}.")
    print_lines("Restated results, latest first", lines, _SHOWN, " in system_risk_history")
    step = headline_step(plan)
    if entry := plan.ledger[step.name].get(week):
        for record in standing_restatements(warehouse, step.name, [entry]).values():
            print_lines("Last restated because", record["causes"])
    span = {"first": window_start, "last": week}
    quotes = warehouse.select(script("queries/restated_quotes"), span)
    lines = [
        f"{quote['bank']} {quote['tenor']:g}-year {quote['seniority']} of {quote['date']}: "
        f"{quote['spread_bp']:g} -> "
        + ("withdrawn" if quote["became"] is None else f"{quote['became']:g} bp")
        + f" ({quote['source_file']} row {quote['source_row']}), "
        f"{quote['replaced_at']:%Y-%m-%d %H:%M} UTC by run {quote['replaced_by']}"
        for quote in quotes.sort(pl.col("bank") != (bank or ""), maintain_order=True).to_dicts()
    ]
    print_lines("Restated quotes in the window", lines, _SHOWN, " in raw_cds_history")


def _results_line(run: str, rows: pl.DataFrame, bank: str | None) -> str:
    size = (pl.col("became").fill_null(0) - pl.col("was")).abs()
    banks = rows.filter(pl.col("bank").is_not_null()).sort(size, descending=True)
    shown = (
        rows.filter(pl.col("bank").is_null()),
        banks.filter(bank=bank) if bank else banks.head(_MOVERS),
    )
    moves = [
        f"{'ESS' if name is None else f'PCES of {name}'} {was:.3%} -> "
        + ("withdrawn" if became is None else f"{became:.3%}")
        for name, was, became in pl.concat(shown).select("bank", "was", "became").iter_rows()
    ]
    when = rows["replaced_at"][0]
    return f"{when:%Y-%m-%d %H:%M} UTC by run {run}: {'; '.join(moves) or 'other banks only'}"
