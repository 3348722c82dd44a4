"""Writes a project's reports, says on them what is not current, and keeps them to the ledger."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from sysrisk.analysis.week_status import caveats, headline_step
from sysrisk.pipeline.faults import cause_of, unreadable
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import DAILY
from sysrisk.pipeline.versions import content_version, digest
from sysrisk.project import Project
from sysrisk.publishing.record import Manifest, Publication, refuse_writing_to_record
from sysrisk.publishing.restatements import restatement_lines, restatements
from sysrisk.report import BRIEF, FOLDER, stamp_of, write_report
from sysrisk.report.data import ReportData
from sysrisk.tables.core.inputs import BANKS
from sysrisk_assets.catalog import STEPS

_WORKING = re.compile(rf"\d{{4}}-\d\d-\d\d({BRIEF})?")


def write_working_report(
    project: Project, week: date | None = None, path: Path | None = None, *, brief: bool = False
) -> tuple[Path, list[str]]:
    """Returns the file and its notices. The latest report names later weeks without results."""
    if path:
        refuse_writing_to_record(project.folder, path)
    return _write(Plan(project, STEPS), week, path, brief=brief)


def write_published_report(
    plan: Plan, manifest: Manifest, earlier: Sequence[Publication], path: Path
) -> None:
    week = manifest.week
    about = [
        f"Version {manifest.version}, published by {manifest.published_by} on "
        f"{manifest.published_at:%Y-%m-%d at %H:%M} UTC.",
        *([f"Note: {manifest.note}"] if manifest.note else []),
    ]
    notices = [*_standing(plan, week, week), *_restated(plan, week, earlier)]
    write_report(ReportData(plan.project, week), path, notices, about=about)


def renew_report(plan: Plan) -> Path | None:
    """Writes the latest report and returns its path, unless it is off or no week has results."""
    if plan.project.settings.operations.report and latest_week(plan):
        return _write(plan)[0]
    return None


def follow_ledger(plan: Plan, *, renews_latest: bool = False) -> Iterator[str]:
    """Rewrites the working reports that the ledger has left behind, and says what it did.

    A week without results loses its report. A file that this release did not write may be the
    only record of what was reported, so it is set aside.
    """
    folder, latest = plan.project.folder / FOLDER, latest_week(plan)
    stored = plan.ledger[headline_step(plan).name]
    weeks = {str(week): week for week, entry in stored.items() if entry.row_count}
    is_renewed = renews_latest and plan.project.settings.operations.report
    stale = []
    for path in sorted(p for p in folder.glob("*.html") if _WORKING.fullmatch(p.stem)):
        week, stamp = weeks.get(path.stem.removesuffix(BRIEF)), stamp_of(path)
        brief = path.stem.endswith(BRIEF)
        if stamp is None:
            yield f"Moved {path}, which cannot be checked, to {_set_aside(path)}."
        elif week is None:
            path.unlink(missing_ok=True)
            yield f"Removed {path}, as its week has no results any more."
        elif brief or week != latest or not is_renewed:
            last = date.max if week == latest else week
            if stamp != _stamp(plan, week, _standing(plan, week, last)):
                stale.append((week, brief))
    for week, brief in stale:
        yield f"Rewrote {_write(plan, None if week == latest else week, brief=brief)[0]}"


def latest_week(plan: Plan) -> date | None:
    """Returns the last week that has results."""
    stored = plan.ledger[headline_step(plan).name]
    return max((week for week, entry in stored.items() if entry.row_count), default=None)


def _write(
    plan: Plan, week: date | None = None, path: Path | None = None, *, brief: bool = False
) -> tuple[Path, list[str]]:
    data, last = ReportData(plan.project, week), week or date.max
    standing = _standing(plan, data.week, last)
    notices = [*standing, *_restated(plan, last)]
    stamp = _stamp(plan, data.week, standing)
    return write_report(data, path, notices, stamp=stamp, brief=brief), notices


def _standing(plan: Plan, first: date, last: date) -> list[str]:
    shown = [step for step in STEPS if step.group != DAILY]
    faults = unreadable(plan, shown)
    steps = [step for step in shown if plan.ledger[step.name] and step not in faults]
    notices = caveats(plan, steps, first, last)
    if faults:
        stopped = ", ".join(step.name for step in faults)
        causes = " ".join(dict.fromkeys(map(cause_of, faults.values())))
        notices.append(f"Whether the results of {stopped} are current is unknown: {causes}")
    return notices


def _restated(plan: Plan, last: date, published: Sequence[Publication] | None = None) -> list[str]:
    found = restatements(plan, published)
    return restatement_lines(plan, [one for one in found if one.week <= last])


def _stamp(plan: Plan, week: date, standing: Sequence[str]) -> str:
    """Returns a digest of the stored rows and settings that the week's report can show."""
    entries = (e for of_step in plan.ledger.values() for e in of_step.values() if e.week <= week)
    stored = (f"{e.step} {e.week} {e.content_version} {e.settings_version}" for e in entries)
    banks = content_version(plan.project.warehouse.read(BANKS))
    return digest([str(week), banks, *standing, *sorted(stored)])


def _set_aside(path: Path) -> Path:
    target = path.parent / "earlier" / path.name
    while target.exists():
        target = target.with_stem(f"{target.stem}+")
    target.parent.mkdir(exist_ok=True)
    return path.rename(target)
