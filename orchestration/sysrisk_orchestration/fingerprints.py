"""Small files in the Dagster home that spare a run, or a start of Dagster, if nothing changed."""

from contextlib import suppress
from pathlib import Path

from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.versions import digest
from sysrisk.project import Project
from sysrisk.readers.reader import is_table, visible

_AGREED, _FILES = "agreed.stamp", "files.stamp"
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


def files_last_run(project: Project) -> str | None:
    return _read(project, _FILES)


def note_files(project: Project, fingerprint: str) -> None:
    (project.dagster_home / _FILES).write_text(fingerprint, "utf-8")


def dagster_agrees(plan: Plan) -> bool:
    """Whether the ledger is as it was when a run last left Dagster in step with it."""
    return _read(plan.project, _AGREED) == _ledger_fingerprint(plan)


def note_agreement(plan: Plan) -> None:
    (plan.project.dagster_home / _AGREED).write_text(_ledger_fingerprint(plan), "utf-8")


def forget_agreement(project: Project) -> None:
    (project.dagster_home / _AGREED).unlink(missing_ok=True)


def _ledger_fingerprint(plan: Plan) -> str:
    entries = (entry for weeks in plan.ledger.values() for entry in weeks.values())
    return digest(sorted(f"{e.step} {e.week} {e.run_id}" for e in entries))


def _read(project: Project, name: str) -> str | None:
    try:
        return (project.dagster_home / name).read_text("utf-8")
    except FileNotFoundError:
        return None
