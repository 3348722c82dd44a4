"""Exports tables as Excel, CSV or Parquet, with their units and with how each week stands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from sysrisk.analysis.amounts import MONEY_UNIT, known_money, members_of, weekly_totals
from sysrisk.analysis.caveats import (
    CAVEAT_LABELS,
    CAVEATS,
    add_labels,
    caveat_rows,
    scope_of,
    week_caveats,
)
from sysrisk.analysis.lineage import stored_behind
from sysrisk.analysis.proposal import ASSUMPTIONS, Buffers
from sysrisk.analysis.spreadsheets import for_csv, replacing, sheet_name, write_workbook
from sysrisk.analysis.week_status import State, caveats, step_states, writers
from sysrisk.errors import InputError
from sysrisk.money import unit_text
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Step
from sysrisk.project import Project
from sysrisk.publishing.record import refuse_writing_to_record
from sysrisk.publishing.tables import read_table
from sysrisk.settings import Settings
from sysrisk.settings.core import BASELINE
from sysrisk.tables.declaration import Table, fraction, number, text
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk.warehouse.writes import now

HEADLINE_TABLES = (
    "system_risk",
    "baseline_system_risk",
    "bank_risk",
    "country_risk",
    "default_probabilities",
    "banks",
)
_STATE = text(
    "week_state",
    "`done` if the row was up to date when exported; else `outdated`, `held` or `unknown`.",
)

_CONTRIBUTION = ("contribution", "Its part of the system's ESS", pl.col("pces") * pl.col("whole"))
_AMOUNTS = {
    "system_risk": ("ess", "ESS", pl.col("whole")),
    "bank_risk": _CONTRIBUTION,
    "country_risk": _CONTRIBUTION,
}


@dataclass(frozen=True)
class Exported:
    rows: dict[str, int]
    caveats: list[str]


def export_tables(
    plan: Plan,
    tables: Sequence[Table],
    kind: str,
    out: Path,
    first: date,
    last: date,
    as_of: datetime | None = None,
) -> Exported:
    """`out` is a file for `xlsx`, and a folder for `csv` and `parquet`."""
    _check_target(plan.project, kind, out)
    read = {table: read_table(plan.project, table, first, last, as_of) for table in tables}
    read, of_gdp = _with_amounts(plan.project, read, first, last)
    frames = dict(_with_states(plan, table, rows) for table, rows in read.items())
    settings, of_unit = known_money(plan.project)
    frames = {_in_money(table, settings): rows for table, rows in frames.items()}
    said = caveats(plan, writers(plan, tables), first, last)
    frames, latest = _with_caveats(plan, frames)
    about = _about(plan.project, said, latest, as_of, f"{of_unit} {of_gdp}".strip())
    columns = pl.DataFrame(
        [(table.name, c.name, c.unit, c.meaning) for table in frames for c in table.columns],
        schema=["table", "column", "unit", "meaning"],
        orient="row",
    )
    named = {table.name: rows for table, rows in frames.items()}
    if kind == "xlsx":
        units = {table.name: {c.name: c.unit for c in table.columns} for table in frames}
        with replacing(out) as draft:
            write_workbook(draft, {"about": about, **named, "columns": columns}, units)
    else:
        as_csv = {"columns": columns, "about": about} | (named if kind == "csv" else {})
        for name, rows in as_csv.items():
            with replacing(out / f"{name}.csv") as draft:
                for_csv(rows).write_csv(draft)
        for table in frames if kind == "parquet" else ():
            with replacing(out / f"{table.name}.parquet") as draft:
                _write_parquet(draft, table, frames[table])
    return Exported({name: len(rows) for name, rows in named.items()}, said)


def _check_target(project: Project, kind: str, out: Path) -> None:
    refuse_writing_to_record(project.folder, out)
    if out.resolve().is_relative_to((project.folder / "data").resolve()):
        raise InputError(f"{out} is among the project's inputs. Export to another place.")
    if kind == "xlsx":
        if out.suffix.lower() != ".xlsx" or out.is_dir():
            raise InputError(f"{out} is no name for a workbook. Give a file that ends in .xlsx.")
    elif out.is_file() or (out.is_dir() and any(out.iterdir()) and not _is_export(out)):
        raise InputError(f"{out} is in use. Name a new or empty folder, or an earlier export's.")


def _is_export(folder: Path) -> bool:
    return all((folder / name).is_file() for name in ("columns.csv", "about.csv"))


def export_proposal(project: Project, found: Buffers, out: Path) -> None:
    """Writes a workbook with the proposal's text, its cuts, and a sheet for each country."""
    _check_target(project, "xlsx", out)
    items = [
        ("project", project.folder.name + " (synthetic data)" * project.settings.synthetic),
        ("week", str(found.week)),
        ("proposal", found.summary),
        ("cuts", found.cuts_named),
        *(("caution", caution) for caution in found.cautions),
        *(("note", note) for note in (*found.notes, ASSUMPTIONS)),
        ("amounts", f"rwa and the columns that end in _amount are in {found.amounts.unit}."),
    ]
    about = pl.DataFrame(items, schema=["item", "value"], orient="row")
    sheets = {"about": about, "banks": found.banks, "cuts": found.cuts, "curve": found.curve}
    for country, rows in found.countries.items():
        sheets[sheet_name(country, sheets)] = rows
    floats = [*found.banks.select(pl.col(pl.Float64)).columns, *found.curve.columns]
    units = dict.fromkeys(floats, "fraction") | {"osii_score": "basis points"}
    units |= {name: found.amounts.unit for name in floats if name.endswith(("rwa", "_amount"))}
    with replacing(out) as draft:
        write_workbook(draft, sheets, dict.fromkeys(sheets, units))


def _with_amounts(
    project: Project, frames: dict[Table, pl.DataFrame], first: date, last: date
) -> tuple[dict[Table, pl.DataFrame], str]:
    """Adds money and shares of GDP to the main model's rows. Also names the last week's GDP."""
    kinds = {table: _AMOUNTS.get(table.name.removeprefix(f"{BASELINE}_")) for table in frames}
    if not any(kinds.values()):
        return frames, ""
    totals = weekly_totals(project, members_of(project, first, last))
    totals = totals.join(project.warehouse.read("baseline_system_risk", first, last), on="week")
    totals = totals.sort("week").with_columns(whole=pl.col("ess") * pl.col("liabilities"))
    found = {}
    for table, rows in frames.items():
        if kind := kinds[table]:
            name, meaning, amount = kind
            amount = pl.when(variant=BASELINE).then(amount) if "variant" in rows else amount
            added = (
                number(f"{name}_amount", f"{meaning} in money, risk-neutral.", MONEY_UNIT),
                fraction(f"{name}_gdp", "The same as a share of a year's GDP."),
            )
            rows = rows.join(
                totals["week", "whole", "gdp"], on="week", how="left", maintain_order="left"
            ).select(
                *rows.columns,
                amount.alias(added[0].name),
                (amount / pl.col("gdp")).alias(added[1].name),
            )
            table = replace(table, columns=(*table.columns, *added))
        found[table] = rows
    return found, "".join(totals["remark"].tail(1))


def _with_states(plan: Plan, table: Table, rows: pl.DataFrame) -> tuple[Table, pl.DataFrame]:
    """A file travels without the warnings that came with it, so each row says how it stands."""
    steps = writers(plan, [table])
    if not steps or "week" not in table.schema:
        return table, rows
    try:
        owned = [(step, _own_rows(step, table), step_states(plan, step)) for step in steps]
    except InputError:
        owned = []
    state: pl.Expr = pl.lit("unknown")
    for one in (State.DONE, State.HELD, State.OUTDATED):  # of several writers, the worst stands
        for step, is_own, states in owned:
            weeks = [week for week in plan.ledger[step.name] if states[week] is one]
            is_so = is_own & pl.col("week").is_in(weeks)
            state = pl.when(is_so).then(pl.lit(str(one))).otherwise(state)
    return replace(table, columns=(*table.columns, _STATE)), rows.with_columns(week_state=state)


def _with_caveats(
    plan: Plan, frames: dict[Table, pl.DataFrame]
) -> tuple[dict[Table, pl.DataFrame], list[str]]:
    """Labels each weekly row and adds the table of caveats. Also words those of the last week."""
    weekly = {
        table: writers(plan, [table])
        for table, rows in frames.items()
        if "week_state" in rows.columns and table.name != QUALITY_FINDINGS.name
    }
    weeks = {week for table in weekly for week in frames[table]["week"].unique()}
    first, last = min(weeks, default=date.max), max(weeks, default=date.min)
    found: dict[frozenset[str], pl.DataFrame] = {}
    labelled = {}
    for table, rows in frames.items():
        if steps := weekly.get(table):
            if (scope := scope_of(steps)) not in found:
                found[scope] = caveat_rows(plan.project, first, last, steps)
            table = replace(table, columns=(*table.columns, CAVEAT_LABELS))
            rows = add_labels(rows, found[scope])
        labelled[table] = rows
    if not weekly:
        return labelled, []
    steps = [step for of_table in weekly.values() for step in of_table]
    labelled[CAVEATS] = caveat_rows(plan.project, first, last, steps)
    latest = week_caveats(plan.project, last, steps).summary()
    return labelled, [f"Week of {last}. {line}" for line in latest]


def _own_rows(step: Step, table: Table) -> pl.Expr:
    scopes = (out.scope for out in step.stored if out.table.name in stored_behind(table))
    return pl.any_horizontal(
        scope.matches() if scope and scope.column in table.schema else pl.lit(True)
        for scope in scopes
    )


def _in_money(table: Table, settings: Settings) -> Table:
    columns = (replace(c, unit=unit_text(c.unit, settings)) for c in table.columns)
    return replace(table, columns=tuple(columns))


def _about(
    project: Project,
    said: Sequence[str],
    latest: Sequence[str],
    as_of: datetime | None,
    amounts: str,
) -> pl.DataFrame:
    rows = [
        ("project", project.folder.name),
        ("exported", f"{now():%Y-%m-%d %H:%M:%S} UTC"),
        ("as of", f"{as_of:%Y-%m-%d %H:%M:%S} UTC" if as_of else None),
        ("data", "Synthetic: invented for demonstration." if project.settings.synthetic else None),
        ("probabilities", "Risk-neutral: they include the premium for bearing the risk."),
        ("units", "See `columns`. A fraction of 0.05 is 5%."),
        ("amounts", amounts or None),
        *(("warning", caveat) for caveat in said),
        *(("caveat", line) for line in latest),
    ]
    return pl.DataFrame(rows, schema=["item", "value"], orient="row").drop_nulls()


def _write_parquet(path: Path, table: Table, rows: pl.DataFrame) -> None:
    arrow = rows.to_arrow()
    fields = [
        arrow.field(c.name).with_metadata({"unit": c.unit, "description": c.meaning})
        for c in table.columns
    ]
    schema = pa.schema(fields, {"description": table.meaning})
    pq.write_table(pa.Table.from_arrays(arrow.columns, schema=schema), path)
