"""Describes the steps to Dagster: keys, dependencies, schemas, column lineage and checks."""

from collections.abc import Collection

import dagster as dg

from sysrisk.analysis.lineage import LINEAGE_HEADINGS, lineage_rows, split_origin, views_of
from sysrisk.inputs.source import Source
from sysrisk.pipeline.step import ALL_HISTORY, Need, Output, Step
from sysrisk.pipeline.versions import code_version
from sysrisk.settings import Settings
from sysrisk.tables.declaration import Table
from sysrisk_orchestration.markdown import markdown_table


def source_key(source: Source) -> dg.AssetKey:
    return dg.AssetKey(["files", *source.name.split("/")])


def check_name(step: Step) -> str:
    return f"{step.suite.name}_suite" if step.suite else ""


def table_metadata(table: Table) -> dict[str, object]:
    columns = [
        dg.TableColumn(
            column.name,
            column.type,
            column.meaning + (f" Unit: {column.unit}." if column.unit else ""),
            dg.TableColumnConstraints(nullable=column.nullable),
        )
        for column in table.columns
    ]
    origins = {
        column.name: [
            dg.TableColumnDep(dg.AssetKey(source.split("/")), field or column.name)
            for source, field in map(split_origin, column.origins)
        ]
        for column in table.columns
        if column.origins
    }
    return {
        "dagster/table_name": table.name,
        "dagster/column_schema": dg.TableSchema(columns),
        "dagster/column_lineage": dg.TableColumnLineage(origins),
        "column lineage": _lineage_markdown(table),
    }


def _lineage_markdown(table: Table) -> dg.MetadataValue:
    """The open-source UI does not draw `dagster/column_lineage`."""
    return dg.MetadataValue.md(markdown_table(LINEAGE_HEADINGS, lineage_rows(table)))


def _asset_metadata(step: Step, output: Output) -> dict[str, object]:
    """Side tables and views are no assets, so their lineage goes with the asset beside them."""
    tables = [output.table]
    if output.asset == step.name:
        tables += [side.table for side in step.outputs if not side.is_asset]
    beside = [*tables[1:], *(view for table in tables for view in views_of(table))]
    return table_metadata(output.table) | {
        f"column lineage of {table.name}": _lineage_markdown(table) for table in beside
    }


def asset_specs(
    step: Step, steps: Collection[Step], settings: Settings, weeks: dg.PartitionsDefinition
) -> list[dg.AssetSpec]:
    """The first asset depends on what the step reads; the others come from the first."""
    needs = [*step.needs, *(Need(judged) for judged in step.gate)]
    deps: dict[dg.AssetKey, dg.AssetDep] = {}
    for need in needs:
        if isinstance(need.of, Source) or need.of in steps:
            dep = _dependency(need, settings)
            deps.setdefault(dep.asset_key, dep)
    return [
        dg.AssetSpec(
            output.asset,
            deps=deps.values() if output.asset == step.name else [step.name],
            description=output.table.meaning,
            metadata=_asset_metadata(step, output),
            group_name=step.group,
            code_version=code_version(step),
            kinds={"duckdb"},
            partitions_def=weeks,
            skippable=True,
        )
        for output in step.assets
    ]


def check_specs(step: Step, weeks: dg.PartitionsDefinition) -> list[dg.AssetCheckSpec]:
    """Not blocking: in a run of many weeks that would stop them all. The gate works by week."""
    if step.suite is None:
        return []
    description = f"Great Expectations: {step.suite.description}"
    return [
        dg.AssetCheckSpec(
            check_name(step), asset=step.name, description=description, partitions_def=weeks
        )
    ]


def _dependency(need: Need, settings: Settings) -> dg.AssetDep:
    if isinstance(need.of, Source):
        return dg.AssetDep("banks" if need.of.name == "banks" else source_key(need.of))
    back = min(need.weeks_back(settings), ALL_HISTORY)
    window = dg.TimeWindowPartitionMapping(
        start_offset=-back, allow_nonexistent_upstream_partitions=True
    )
    return dg.AssetDep(need.of.name, partition_mapping=window if back else None)
