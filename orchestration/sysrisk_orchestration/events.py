"""What Dagster is told about stored rows: a materialization per week, the banks and the report."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl

from sysrisk.analysis.provenance import stored_rows
from sysrisk.analysis.restatement import CHANGE_HEADINGS, main_column, standing_restatements
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.pipeline.engine import Stored
from sysrisk.pipeline.ledger import Entry
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Output, Step
from sysrisk.pipeline.versions import content_version
from sysrisk.project import Project
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.core.risk import SYSTEM_RISK
from sysrisk.wording import counted
from sysrisk_orchestration.internals.partitions import DATA_VERSION_TAG
from sysrisk_orchestration.markdown import escape, markdown_table
from sysrisk_orchestration.names import Names
from sysrisk_orchestration.previews import BANKS_SHOWN, is_by_bank, previews
from sysrisk_orchestration.week_notes import HELD, next_instant, why_held

_ROW_COUNT = "dagster/partition_row_count"
_Metadata = dict[str, Any]


def data_version(entry: Entry) -> str:
    return entry.content_version or "empty"


def materializations(stored: Stored, plan: Plan, names: Names) -> Iterator[dg.AssetMaterialization]:
    """Yields an event per asset and week with results. The others show as failed with the run."""
    step, done = stored.step, [entry for entry in stored.entries if entry.status == "done"]
    if not done:
        return
    held = why_held(plan, step, {entry.week for entry in done if entry.passed is False})
    shown = {
        names.key(output.asset): (
            _restatements(plan.project, output, done),
            _summaries(plan, step, output, [entry.week for entry in done], names),
        )
        for output in step.assets
    }
    for entry in done:
        week = entry.week
        if any(week in restated for restated, _ in shown.values()):
            next_instant()
        for key, (restated, summaries) in shown.items():
            description = None if stored.is_recomputed else "Up to date; not recomputed."
            if week in restated and week in stored.superseded:
                description = "Restated."
            yield dg.AssetMaterialization(
                key,
                partition=str(week),
                description=description,
                metadata=({HELD: held[week]} if week in held else {})
                | restated.get(week, {})
                | summaries[week],
                tags={DATA_VERSION_TAG: data_version(entry)},
            )


def _restatements(
    project: Project, output: Output, entries: Sequence[Entry]
) -> dict[date, _Metadata]:
    found: dict[date, _Metadata] = {}
    for week, record in standing_restatements(project.warehouse, output.asset, entries).items():
        found[week] = {
            "restated because": "; ".join(record["causes"]),
            "restated in": dg.MetadataValue.dagster_run(record["run_id"]),
            "changed": f"{counted(record['changed_values'], 'value')}, "
            f"on {record['restated_at']:%Y-%m-%d at %H:%M} UTC",
        }
        if changes := record["changes"]:
            found[week]["changes"] = dg.MetadataValue.md(markdown_table(CHANGE_HEADINGS, changes))
    return found


def _summaries(
    plan: Plan, step: Step, output: Output, weeks: Sequence[date], names: Names
) -> dict[date, _Metadata]:
    table = output.table
    rows = stored_rows(plan.project, output, weeks)
    main = main_column(table)
    plotted = output.figures or ([pl.max(main).alias(f"largest {main}")] if main else [])
    figures = rows.group_by("week").agg(pl.len().alias(_ROW_COUNT), *plotted)
    found: dict[date, _Metadata] = {week: {_ROW_COUNT: 0} for week in weeks}
    for week, named in figures.rows_by_key("week", named=True, unique=True).items():
        found[week] = {name: value for name, value in named.items() if value is not None}
    parents = (need.of for need in step.needs if need.of in plan.steps)
    read = [names.key(name) for name in dict.fromkeys(parent.name for parent in parents)]
    label = "by bank" if is_by_bank(table) else "preview"
    for week, text in previews(plan.project, table, rows, weeks).items():
        links = ", ".join(_link(key, week) for key in read)
        found[week][label] = dg.MetadataValue.md(f"Made from {links}.\n\n{text}" if read else text)
    return found


def _link(key: dg.AssetKey, week: date) -> str:
    address = f"/assets/{key.to_user_string()}?view=partitions&partition={week}"
    return f"[{escape(key.path[-1])}]({address})"


def bank_list(project: Project) -> tuple[str, _Metadata]:
    """Returns the data version and the metadata of the asset `banks`."""
    banks = BANKS.conform(BANK_LIST.rows(project))
    listing = markdown_table(banks.columns, banks.head(BANKS_SHOWN).rows())
    metadata = {"dagster/row_count": len(banks), "by bank": dg.MetadataValue.md(listing)}
    return content_version(banks), metadata


def report_metadata(project: Project, week: date, path: Path) -> _Metadata:
    ess = project.warehouse.read(SYSTEM_RISK, week, week).filter(variant=BASELINE)["ess"].item()
    return {"path": dg.MetadataValue.path(str(path)), "week": str(week), "ESS": ess}
