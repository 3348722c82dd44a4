"""What a run keeps in step with the files besides the weeks that it computes."""

from contextlib import suppress
from datetime import date

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.pipeline.ledger import erase_weeks, mark_reported, write_entries
from sysrisk.pipeline.new_tables import create_new_tables
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Step
from sysrisk.pipeline.versions import digest
from sysrisk.project import Project
from sysrisk.publishing.tables import store_publications
from sysrisk.registry import installed
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.declaration import LOCATION
from sysrisk.warehouse.scripts import script
from sysrisk.warehouse.writes import insert, relocate

# A file with the latest day on top moves all its rows with each delivery. Reporting every week
# again would soon be most of Dagster's event log.
_MOVED_WEEKS_REPORTED = 13


def has_other_banks(project: Project) -> bool:
    """Returns whether the bank list differs from its table."""
    banks = BANKS.conform(BANK_LIST.rows(project))
    return not (project.warehouse.exists() and project.warehouse.read(BANKS).equals(banks))


def store_banks(project: Project) -> None:
    if has_other_banks(project):
        with project.warehouse.transaction() as connection:
            connection.execute("DELETE FROM banks")
            insert(connection, BANKS, BANKS.conform(BANK_LIST.rows(project)))


def sync_warehouse(plan: Plan, run_id: str) -> list[str]:
    """Stores banks and publications, renews tables and views, removes orphans, updates citations.

    Returns what the user must be told. It writes nothing when there is nothing to do. The caller
    holds the run lock.
    """
    store_banks(plan.project)
    store_publications(plan.project)
    notes = create_new_tables(plan)
    _renew_views(plan.project)
    _erase_orphans(plan, run_id)
    for step in _readable(plan):
        _follow_moved_rows(plan, step)
    return notes


def orphans(plan: Plan) -> dict[Step, list[date]]:
    """Returns the stored weeks that have left the calendar, or whose data has been withdrawn."""
    gone = {}
    for step in _readable(plan):
        kept = set() if step in plan.lacking else set(plan.weeks).difference(plan.waiting(step))
        if weeks := sorted(plan.ledger[step.name].keys() - kept):
            gone[step] = weeks
    return gone


def _readable(plan: Plan) -> list[Step]:
    """Returns the stored steps without a bad file. The others keep their rows meanwhile."""
    readable = []
    for step in (step for step in plan.catalog if plan.ledger[step.name]):
        with suppress(InputError):
            if step not in plan.lacking:
                plan.waiting(step)
                if step.mirrors:
                    step.mirrors.rows(plan.project)
            readable.append(step)
    return readable


def _erase_orphans(plan: Plan, run_id: str) -> None:
    """Erases them in one transaction, so that no result outlives the rows that it came from."""
    gone = orphans(plan)
    if not gone:
        return
    for step, weeks in gone.items():
        plan.before_removal(step, weeks)
    with plan.project.warehouse.transaction() as connection:
        for step, weeks in gone.items():
            erase_weeks(connection, step, weeks, run_id)
    for step, weeks in gone.items():
        plan.record(step, weeks, [])


def _renew_views(project: Project) -> None:
    """A release may change a view without a migration. Its comment says which text defined it."""
    texts = {t.name: script(f"views/{t.name}") for t in installed().tables.values() if t.view}
    version = digest(texts.values())
    query = "SELECT view_name FROM duckdb_views() WHERE comment = $version"
    if set(project.warehouse.select(query, {"version": version}).to_series()) >= texts.keys():
        return
    with project.warehouse.transaction() as connection:
        for name, text in texts.items():
            connection.execute(text)
            connection.execute(f"COMMENT ON VIEW {name} IS '{version}'")


def _follow_moved_rows(plan: Plan, step: Step) -> None:
    """A line added to a file moves the rows below it without outdating their weeks."""
    if step.mirrors is None or step in plan.lacking:
        return
    table = step.outputs[0].table
    columns = [*table.key, *LOCATION]
    stored = plan.project.warehouse.select(f"SELECT {', '.join(columns)} FROM {table.name}")
    found = step.mirrors.rows(plan.project).select(pl.col(c).cast(table.schema[c]) for c in columns)
    moved = found.join(stored, on=table.key, how="semi").join(stored, on=columns, how="anti")
    if moved.is_empty():
        return
    with plan.project.warehouse.transaction() as connection:
        relocate(connection, table, moved)
        # An error's text cites its row, so the suite has to word it again.
        for judged in plan.steps:
            entries = plan.ledger[judged.name]
            weeks = sorted(
                w for w in set(moved["week"]) if w in entries and entries[w].passed is False
            )
            if weeks:
                outdated = [entries[week]._replace(inputs_version="") for week in weeks]
                write_entries(connection, judged, weeks, outdated)
                plan.record(judged, weeks, outdated)
    latest = sorted(plan.ledger[step.name].keys() & set(moved["week"]))[-_MOVED_WEEKS_REPORTED:]
    shown = [plan.ledger[step.name][week] for week in latest]
    mark_reported(plan.project.warehouse, shown, reported=False)
    plan.record_reported(shown, reported=False)
