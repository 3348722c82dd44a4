"""The asset `today`: the latest day's figure as a table and a page, and its alerts."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl

from sysrisk.daily.store import record_sent, replace_table, store_alerts
from sysrisk.daily.today import NoBase, NoFigure, Today, figure_for
from sysrisk.errors import SysriskError
from sysrisk.pipeline.faults import cause_of
from sysrisk.pipeline.work import Work
from sysrisk.project import Project
from sysrisk.report import FOLDER
from sysrisk.report.today import write_today
from sysrisk.tables.daily import DAILY_RISK, RISK_ALERTS, TODAY
from sysrisk.weeks import monday
from sysrisk.wording import counted, printable
from sysrisk_orchestration.lost_runs import hold_lock_of_queued_run
from sysrisk_orchestration.names import Names
from sysrisk_orchestration.notify import Notice, is_heard, notify
from sysrisk_orchestration.profile import plan_for_writing, profile_of
from sysrisk_orchestration.project_run import ProjectRun
from sysrisk_orchestration.specs import table_metadata

Warn = Callable[[str], object]


def today_asset(folder: Path, names: Names) -> dg.AssetsDefinition:
    alerts = table_metadata(RISK_ALERTS, names)["column lineage"]
    spec = dg.AssetSpec(
        names.key(TODAY.name),
        deps=[names.key("files/cds"), names.key(DAILY_RISK.name)],
        description=f"{TODAY.meaning} Every catch-up renews it, and sends its alerts.",
        metadata=table_metadata(TODAY, names) | {f"column lineage of {RISK_ALERTS.name}": alerts},
        group_name=names.of("daily"),
        kinds={"duckdb"},
    )

    @dg.multi_asset(name=names.of("sysrisk_today"), specs=[spec])
    def today(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        try:
            project = Project(folder)
            hold_lock_of_queued_run(project, context.op_execution_context)
            with plan_for_writing(project, context.log.info):
                metadata = renew_today(project, context.log.warning, context.run.run_id)
                if remark := profile_of(project).publish_snapshot():
                    context.log.warning(remark)
        except SysriskError as error:
            raise dg.Failure(printable(str(error)), allow_retries=False) from error
        return dg.MaterializeResult(metadata=metadata)

    return today


def renew_in_run(run: ProjectRun, work: Work) -> None:
    """Renews `today` in a catch-up of the daily group. No fault of it stops the weekly results."""
    is_asked = any(step.name == DAILY_RISK.name for step in work.sound(work.faults))
    if not (is_asked and run.is_catch_up) or run.is_part:
        return
    project, run_id = work.plan.project, run.context.run.run_id
    try:
        metadata = renew_today(project, run.warn, run_id)
    except Exception as error:
        run.context.log.exception("today was not renewed.")
        run.say(text := f"Left out today: {cause_of(error)}")
        if problem := notify(project, Notice("failed", "Today's figure failed.", [text], run_id)):
            run.warn(problem)
    else:
        key = run.names.key(TODAY.name)
        run.context.log_event(dg.AssetMaterialization(key, metadata=metadata))


def renew_today(project: Project, warn: Warn, run_id: str) -> dict[str, Any]:
    """Stores the latest figure, sends the new alerts, and returns the asset's metadata."""
    page = project.folder / FOLDER / f"{TODAY.name}.html"
    today = _latest(project, warn, run_id)
    replace_table(project.warehouse, TODAY, today.banks if today else TODAY.empty())
    if today is None:
        page.unlink(missing_ok=True)
        return {"note": "No recent day has a figure. `sysrisk today` says why."}
    # The quote may be of a bank in trouble, which then raises no alert until it is accepted.
    if "rejected" in today.banks["basis"] and monday(today.date) > project.last_week:
        doubt = (
            f"A bank's quote of {today.date} is in doubt. Today's figure is wrong if it is real."
        )
        if problem := notify(project, Notice("held", doubt, today.cautions, run_id)):
            warn(problem)
    due = store_alerts(project.warehouse, today.alerts, today.date)
    if len(due) and is_heard(project, "alert"):
        if problem := notify(project, _notice(today, due, run_id)):
            warn(problem)
        else:
            record_sent(project.warehouse, due)
    metadata = {"day": str(today.date), "ESS": today.ess, "fresh share": today.fresh_share}
    if not project.settings.operations.report:
        return metadata
    return metadata | {"path": dg.MetadataValue.path(write_today(project, today, page))}


def _latest(project: Project, warn: Warn, run_id: str) -> Today | None:
    """If the latest quotes give no figure, the last day that has one stands, and says so."""
    try:
        return figure_for(project)
    except NoBase:
        return None
    except NoFigure as refusal:
        # The gate speaks for the weeks that have ended.
        if monday(refusal.day) > project.last_week:
            warn(str(refusal))
            notice = Notice(
                "held", f"The quotes of {refusal.day} are damaged.", [str(refusal)], run_id
            )
            if refusal.is_damaged and (problem := notify(project, notice)):
                warn(problem)
        if refusal.last is None:
            return None
        today = figure_for(project, refusal.last)
        return replace(today, cautions=(str(refusal), *today.cautions))


def _notice(today: Today, due: pl.DataFrame, run_id: str) -> Notice:
    lines = today.alert_lines(due.filter(pl.col("bank").is_null()))
    if banks := due["bank"].drop_nulls().n_unique():
        lines.append(f"The PD of {counted(banks, 'bank')} has raised an alert.")
    summary = " ".join([*lines, "`sysrisk today` has the figures."])
    return Notice("alert", summary, today.alert_lines(due), run_id)
