"""The latest week's report as an asset."""

import dagster as dg

from sysrisk.errors import SysriskError
from sysrisk.project import Project
from sysrisk.tables.core.risk import BANK_RISK, COUNTRY_RISK, SYSTEM_RISK
from sysrisk_orchestration.reporting import publish_report
from sysrisk_orchestration.weekly import ProjectResource

REPORT = "weekly_report"


def report_metadata(project: Project) -> dict[str, dg.MetadataValue]:
    """Writes the report, if any week has results."""
    if project.warehouse.read(SYSTEM_RISK).is_empty():
        return {"note": dg.MetadataValue.text("No week has results yet.")}
    try:
        return {"path": dg.MetadataValue.path(str(publish_report(project)[0]))}
    except SysriskError as error:
        raise dg.Failure(str(error), allow_retries=False) from error


@dg.asset(
    name=REPORT,
    deps=[
        dg.AssetDep(table.name, partition_mapping=dg.LastPartitionMapping())
        for table in (SYSTEM_RISK, BANK_RISK, COUNTRY_RISK)
    ],
    description="The latest week's page for a committee. The schedule renews it.",
    group_name="report",
    kinds={"plotly"},
)
def weekly_report(workbench: dg.ResourceParam[ProjectResource]) -> dg.MaterializeResult:
    return dg.MaterializeResult(metadata=report_metadata(Project(workbench.folder)))
