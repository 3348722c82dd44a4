"""Writes a project's report, saying on it which of its figures are not current."""

from datetime import date
from pathlib import Path

from sysrisk.analysis.week_status import caveats
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.report import write_report
from sysrisk.report.data import ReportData
from sysrisk_assets.catalog import STEPS


def publish_report(
    project: Project, week: date | None = None, path: Path | None = None
) -> tuple[Path, list[str]]:
    """The file and its notices. One on the latest week also names later weeks without results."""
    data, plan = ReportData(project, week), Plan(project, STEPS)
    steps = [step for step in STEPS if plan.ledger[step.name]]
    notices = caveats(plan, steps, data.week, week or date.max)
    return write_report(data, path, notices), notices
