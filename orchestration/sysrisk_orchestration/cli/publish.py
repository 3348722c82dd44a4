"""`sysrisk publish` and `sysrisk verify`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from sysrisk.analysis.stored import latest_week
from sysrisk.errors import InputError, SysriskError
from sysrisk.project import PROJECT_VARIABLE, Project
from sysrisk.publishing import verify as verifying
from sysrisk.publishing.record import FOLDER, Publication
from sysrisk.publishing.tables import Frames, store_publications, stored_frames
from sysrisk.tables.core.risk import SYSTEM_RISK
from sysrisk.wording import counted
from sysrisk_orchestration.cli.common import (
    ProjectOption,
    console,
    errors,
    open_project,
    parse_week,
)
from sysrisk_orchestration.profile import profile_of


def publish(
    week: Annotated[str, typer.Argument(metavar="WEEK", help="A day of the week, or `latest`.")],
    by: Annotated[str, typer.Option("--by", metavar="NAME", help="Who approves it.")],
    note: Annotated[
        str | None,
        typer.Option("--note", metavar="TEXT", help="A remark. A week's later versions need one."),
    ] = None,
    project: ProjectOption = None,
) -> None:
    """Freeze a week's report, figures, inputs and settings under published/."""
    from sysrisk_orchestration.publishing import publish_week

    if not (name := _text("--by", by)):
        raise InputError("--by is empty. Name who approves the publication.")
    remark, opened = _text("--note", note or "") or None, open_project(project)
    profile = profile_of(opened)
    with profile.run_lock(errors.print):
        monday = latest_week(opened) if week == "latest" else parse_week(week, opened)
        published = publish_week(opened, monday, name, remark)
        console.print(f"Published {published.manifest.name}: {_summary(published)}")
        for one in published.manifest.overrides:
            approval = f"approved by {one.approved_by}" if one.approved_by else "no approver named"
            console.print(f"  Override: {one.action} ({approval})")
        console.print(f"Wrote {published.folder}\nChecksum: {published.checksum}")
        try:
            store_publications(opened)
            if kept := profile.publish_snapshot():
                errors.print(kept)
        except SysriskError as error:
            raise SysriskError(
                f"The week is published, but the snapshot lacks it until the next run. {error}"
            ) from None


def verify(
    week: Annotated[
        str | None, typer.Argument(metavar="[WEEK]", help="A day of it. Default: every week.")
    ] = None,
    project: ProjectOption = None,
) -> None:
    """Check what was published against its checksums, and recompute its figures."""
    folder = Path(project or os.environ.get(PROJECT_VARIABLE) or ".").resolve()
    monday, failed, count = parse_week(week) if week else None, 0, 0
    for verdict in verifying.verify(folder, monday, _stored(folder)):
        count, failed = count + 1, failed + bool(verdict.faults)
        if verdict.publication and not verdict.faults:
            console.print(f"{verdict.name} verifies: {_summary(verdict.publication)}")
            console.print(f"  Checksum: {verdict.publication.checksum}")
            continue
        console.print(f"{verdict.name} does not verify:", style="red")
        for fault in verdict.faults:
            console.print(f"  {fault}")
    if not count:
        of_week = f" of the week of {monday}" if monday else ""
        raise InputError(f"{folder / FOLDER} has no publication{of_week}.")
    if failed:
        raise SysriskError(
            f"{failed} of {count} failed to verify. Put back from a backup any file that is "
            "missing or changed; see docs/publishing.md."
        )
    console.print(f"The checksums and the figures of {counted(count, 'publication')} agree.")


def _stored(folder: Path) -> Frames | None:
    """An auditor may have published/ alone, and the live settings may be unreadable."""
    try:
        project = Project(folder)
        if project.warehouse.exists():
            with project.warehouse.kept_open():
                return stored_frames(project)
    except SysriskError:
        pass
    errors.print(
        "No warehouse can be read here, so nothing shows whether the newest publication was "
        "removed or replaced. Compare its checksum with your own record.",
        style="yellow",
    )
    return None


def _summary(publication: Publication) -> str:
    manifest, ess = publication.manifest, publication.figures[SYSTEM_RISK.name][0]["ess"]
    note = f" Note: {manifest.note}" if manifest.note else ""
    when = f"{manifest.published_at:%Y-%m-%d %H:%M:%S} UTC"
    return f"ESS {ess:.1%}, by {manifest.published_by} on {when}.{note}"


def _text(option: str, given: str) -> str:
    try:
        return given.encode().decode().strip()
    except UnicodeError:
        raise InputError(f"{option} is not valid text. Set the terminal to UTF-8.") from None
