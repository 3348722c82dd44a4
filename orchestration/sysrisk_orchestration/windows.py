"""Dagster allows an op one partition mapping for each asset that it reads."""

from collections.abc import Sequence

import dagster as dg


def with_widest_windows(specs: Sequence[dg.AssetSpec]) -> list[dg.AssetSpec]:
    """This only orders a backfill's runs: what is outdated follows each step's own lookback."""
    deps = (dep for spec in specs for dep in spec.deps)
    windows = [
        (dep.asset_key, dep.partition_mapping)
        for dep in deps
        if isinstance(dep.partition_mapping, dg.TimeWindowPartitionMapping)
    ]
    widest = dict(sorted(windows, key=lambda window: -window[1].start_offset))

    def widened(dep: dg.AssetDep) -> dg.AssetDep:
        if dep.partition_mapping is None:
            return dep
        return dg.AssetDep(dep.asset_key, partition_mapping=widest[dep.asset_key])

    return [spec.replace_attributes(deps=list(map(widened, spec.deps))) for spec in specs]
