"""Small files in the Dagster home that spare a run, or a start of Dagster, if nothing changed."""

from contextlib import suppress
from datetime import date
from pathlib import Path

from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.versions import digest
from sysrisk.project import Project
from sysrisk.readers.reader import is_table, visible
from sysrisk_orchestration.internals.peek import event_log_state

_AGREED = "agreed.stamp"
# A run on one instance tells the other nothing, so each has its own.
_FILES = {False: "files.stamp", True: "files-as-guest.stamp"}
_DEPTH = 3


def files_fingerprint(folder: Path) -> str:
    """Changes when an input file or a TOML file is added, written or removed. Reads none."""
    paths, level = [folder / "sysrisk.toml", folder / "overrides.toml"], [folder / "data"]
    for _ in range(_DEPTH):
        level = [path for parent in level for path in visible(parent)]
        paths += filter(is_table, level)
    parts = []
    for path in paths:
        with suppress(FileNotFoundError):
            status = path.stat()
            parts.append(f"{str(path.relative_to(folder))!a} {status.st_size} {status.st_mtime_ns}")
    return digest(parts)


def files_last_run(project: Project, *, as_guest: bool = False) -> str | None:
    return _read(project, _FILES[as_guest])


def note_files(project: Project, fingerprint: str, *, as_guest: bool = False) -> None:
    (project.dagster_home / _FILES[as_guest]).write_text(fingerprint, "utf-8")


def dagster_agrees(plan: Plan) -> bool:
    """Whether the ledger and the event log are as they were when a run last left them in step."""
    is_readable = not plan.project.settings.cluster.enabled
    return is_readable and _read(plan.project, _AGREED) == _agreement(plan)


def note_agreement(plan: Plan) -> None:
    (plan.project.dagster_home / _AGREED).write_text(_agreement(plan), "utf-8")


def _agreement(plan: Plan) -> str:
    stored = []
    for step, entries in sorted(plan.ledger.items()):
        if weeks := sorted(entries):
            stored.append(f"{step} {list(map(date.toordinal, weeks))}")
            stored += [entries[week].run_id for week in weeks]
    return digest([*stored, str(event_log_state(plan.project.dagster_home))])


def _read(project: Project, name: str) -> str | None:
    try:
        return (project.dagster_home / name).read_text("utf-8")
    except FileNotFoundError:
        return None
