"""The latest week's report as an asset."""

from pathlib import Path

import dagster as dg

from sysrisk.errors import SysriskError
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.core.risk import BANK_RISK, COUNTRY_RISK, SYSTEM_RISK
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.names import PLAIN, REPORT, Names
from sysrisk_orchestration.reporting import latest_week, publish_report


def report_asset(folder: Path, names: Names = PLAIN) -> dg.AssetsDefinition:
    spec = dg.AssetSpec(
        names.key(REPORT),
        deps=[
            names.key(BANKS.name),
            *(
                dg.AssetDep(names.key(table.name), partition_mapping=dg.LastPartitionMapping())
                for table in (SYSTEM_RISK, BANK_RISK, COUNTRY_RISK)
            ),
        ],
        description="The latest week's page for a committee. Every run that touches it renews it.",
        group_name=names.of("report"),
        kinds={"plotly"},
    )

    @dg.multi_asset(name=names.of(REPORT), specs=[spec])
    def weekly_report() -> dg.MaterializeResult:
        try:
            project = Project(folder)
            if not latest_week(Plan(project, STEPS)):
                return dg.MaterializeResult(metadata={"note": "No week has results yet."})
            path, _ = publish_report(project)
        except SysriskError as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(str(path))})

    return weekly_report
