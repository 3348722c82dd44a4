"""Tells Dagster about stored weeks: one materialization and one check result per week."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg
import polars as pl

from sysrisk.pipeline.engine import Stored
from sysrisk.pipeline.ledger import Entry
from sysrisk.pipeline.step import Output
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk.warehouse import Warehouse
from sysrisk_orchestration.markdown import markdown_table
from sysrisk_orchestration.specs import check_name

_PREVIEW_ROWS = 5
_FINDINGS_SHOWN = 30
Event = dg.AssetMaterialization | dg.AssetCheckEvaluation


def events_of(stored: Stored, warehouse: Warehouse) -> Iterator[Event]:
    """A week without results is not materialized, and so shows as failed when its run fails."""
    done = [entry for entry in stored.entries if entry.status == "done"]
    judged = [entry for entry in stored.entries if entry.passed is not None]
    if not done and not judged:
        return
    first, last = stored.entries[0].week, stored.entries[-1].week
    for output in stored.step.assets:
        summaries = _summaries(output, warehouse.read(output.table, first, last))
        for entry in done:
            yield dg.AssetMaterialization(
                output.asset,
                partition=str(entry.week),
                description=None if stored.is_recomputed else "Up to date; not recomputed.",
                metadata=summaries.get(entry.week, {"dagster/partition_row_count": 0}),
                tags={"dagster/data_version": entry.content_version or "empty"},
            )
    if suite := stored.step.suite:
        findings = warehouse.read(QUALITY_FINDINGS, first, last).filter(suite=suite.name)
        weekly = findings.sort("severity", "rule", "bank").partition_by("week", as_dict=True)
        for entry in judged:
            yield _verdict(check_name(stored.step), entry, weekly.get((entry.week,)))


def _summaries(output: Output, rows: pl.DataFrame) -> dict[date, dict[str, Any]]:
    if output.scope:
        rows = rows.filter(output.scope.matches())
    count = pl.len().alias("dagster/partition_row_count")
    figures = (
        rows.group_by("week")
        .agg(count, *output.figures)
        .rows_by_key("week", named=True, unique=True)
    )
    previews = rows.group_by("week").head(_PREVIEW_ROWS)
    columns = previews.columns[1:]
    return {
        week: {name: value for name, value in figures[week].items() if value is not None}
        | {"preview": dg.MetadataValue.md(markdown_table(columns, head))}
        for week, head in previews.rows_by_key("week").items()
    }


def _verdict(name: str, entry: Entry, findings: pl.DataFrame | None) -> dg.AssetCheckEvaluation:
    metadata: dict[str, Any] = {"errors": 0, "warnings": 0}
    description = None
    if findings is not None:
        errors = findings.filter(severity="error")
        shown = findings.select("severity", "rule", "detail").head(_FINDINGS_SHOWN)
        metadata = {
            "errors": len(errors),
            "warnings": len(findings) - len(errors),
            "findings": dg.MetadataValue.md(markdown_table(shown.columns, shown.rows())),
        }
        if not errors.is_empty():
            metadata["cause"] = errors["detail"][0]
            description = f"The week is held: {', '.join(errors['rule'].unique().sort())}."
    return dg.AssetCheckEvaluation(
        asset_key=dg.AssetKey(entry.step),
        check_name=name,
        passed=bool(entry.passed),
        severity=dg.AssetCheckSeverity.ERROR,
        description=description,
        metadata=metadata,
        partition=str(entry.week),
    )
