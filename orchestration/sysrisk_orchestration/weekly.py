"""The weekly assets, which share one graph of ops."""

import dagster as dg

from sysrisk.pipeline.chunks import weeks_per_run
from sysrisk.pipeline.plan import Plan
from sysrisk.tables.core.risk import SYSTEM_RISK
from sysrisk_orchestration.names import Names
from sysrisk_orchestration.ops import run_graph
from sysrisk_orchestration.specs import asset_specs, check_specs


def weekly_assets(
    plan: Plan, weeks: dg.PartitionsDefinition, names: Names, freshness: dg.FreshnessPolicy | None
) -> dg.AssetsDefinition:
    specs = {spec.key: spec for s in plan.steps for spec in asset_specs(s, plan, weeks, names)}
    headline = names.key(SYSTEM_RISK.name)
    specs[headline] = specs[headline].replace_attributes(freshness_policy=freshness)
    checks = {
        spec.get_python_identifier(): spec
        for step in plan.steps
        for spec in check_specs(step, weeks, names)
    }
    read = sorted({dep.asset_key for spec in specs.values() for dep in spec.deps} - specs.keys())
    inputs = {key.to_python_identifier(): key for key in read}
    outputs = {key.to_python_identifier(): key for key in specs}
    return dg.AssetsDefinition(
        node_def=run_graph(
            names.of("weekly_datasets"), plan.steps, names, list(inputs), [*outputs, *checks]
        ),
        keys_by_input_name=inputs,
        keys_by_output_name=outputs,
        specs=list(specs.values()),
        check_specs_by_output_name=checks,
        can_subset=True,
        # Not `single_run`: a backfill would put a host's assets with that policy in the same run,
        # where they would be skipped for want of our outputs.
        backfill_policy=dg.BackfillPolicy.multi_run(weeks_per_run(plan.project.settings)),
    )
