"""Spares a command the reading of every input when nothing has changed since the last run.

A run leaves a note of what each week should be. It counts only for the very same files, settings,
week, code and warehouse. It decides no computation: a run that has work to do plans afresh.
"""

import hashlib
import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from sysrisk.code_digest import PACKAGES
from sysrisk.inputs.overrides import OVERRIDES_FILE
from sysrisk.pipeline.early_ledger import early_ledger, file_state, warehouse_state
from sysrisk.pipeline.ledger import as_tuples
from sysrisk.pipeline.plan import Plan, Target
from sysrisk.pipeline.step import Step
from sysrisk.pipeline.versions import digest
from sysrisk.project import Project
from sysrisk.readers.reader import files_under, is_table
from sysrisk.warehouse.scripts import SQL_FOLDER
from sysrisk.weeks import monday

_NOTE = "plan.json"


class RecalledPlan(Plan):
    """The run that left it had checked for removals and had tidied the warehouse."""

    def __init__(self, project: Project, catalog: Sequence[Step], note: dict[str, Any]) -> None:
        self._note = note
        super().__init__(project, catalog)
        self.weeks = [date.fromisoformat(week) for week in note["weeks"]]
        self.notes: list[str] = note["notes"]

    def waiting(self, step: Step) -> dict[date, str]:
        if step not in self._waiting and step.name in self._note["targets"]:
            targets = self.targets(step).items()
            self._waiting[step] = {w: str(t.detail) for w, t in targets if t.status == "waiting"}
        return super().waiting(step)

    def code_version(self, step: Step) -> str:
        return self._note["code"].get(step.name) or super().code_version(step)

    def _lack(self, step: Step) -> str | None:
        return self._note["lacking"].get(step.name)

    def _find_targets(self, step: Step) -> dict[date, Target]:
        if noted := self._note["targets"].get(step.name):
            return dict(zip(self.weeks, as_tuples(Target, noted), strict=True))
        return super()._find_targets(step)


def quick_plan(project: Project, catalog: Sequence[Step], planned_in: str | None = None) -> Plan:
    """A `RecalledPlan` if the note counts. `planned_in` are the `circumstances`, if known."""
    plan = _recalled(project, catalog, planned_in) or Plan(project, catalog)
    if ledger := early_ledger(project):
        plan.ledger = ledger
    return plan


def _recalled(project: Project, catalog: Sequence[Step], planned_in: str | None) -> Plan | None:
    with suppress(OSError, ValueError), (project.dagster_home / _NOTE).open("rb") as file:
        key = _key(project, planned_in or circumstances(project, catalog))
        if file.readline().decode().strip() == key:
            return RecalledPlan(project, catalog, json.load(file))
    return None


def circumstances(project: Project, catalog: Sequence[Step]) -> str:
    """All that a plan depends on but the warehouse. Take it before any input is read."""
    weeks = f"{monday(project.today)} {project.last_week}"  # all that is made of the date
    parts = [project.settings.model_dump_json(), weeks, pl.__version__]
    parts += (step.name for step in catalog)
    for path in (project.folder / OVERRIDES_FILE, *files_under(project.folder / "data")):
        parts.append(file_state(path))
        if is_table(path) or path.suffix == ".toml":
            with suppress(OSError), path.open("rb") as file:
                parts.append(hashlib.file_digest(file, "blake2b").hexdigest())
    folders = (sys.modules[name].__path__[0] for name in PACKAGES if name in sys.modules)
    sources = [*_sources(SQL_FOLDER, ".sql"), *(p for one in folders for p in _sources(one, ".py"))]
    return digest([*parts, *sorted(map(file_state, sources))])


def leave_note(plan: Plan, steps: Sequence[Step], planned_in: str) -> None:
    """Of `steps`, whose inputs can be read. The caller holds the run lock, and has tidied."""
    project = plan.project
    if project.settings.cluster.enabled:
        return
    note = {
        "weeks": [str(week) for week in plan.weeks],
        "notes": list(project.reader.notes),
        "lacking": {step.name: lack for step, lack in plan.lacking.items()},
        "code": {step.name: plan.code_version(step) for step in plan.catalog},
        "targets": {step.name: _columns(plan.targets(step)) for step in steps},
    }
    project.warehouse.release()
    draft = project.dagster_home / f"{_NOTE}.draft"
    with suppress(OSError):  # without it, commands are only slower
        draft.write_text(f"{_key(project, planned_in)}\n{json.dumps(note)}", "utf-8")
        draft.replace(project.dagster_home / _NOTE)


def _columns(targets: dict[date, Target]) -> list[tuple[str | None, ...]]:
    return list(
        zip(*((t.status, t.inputs_version, t.detail) for t in targets.values()), strict=True)
    )


def _key(project: Project, planned_in: str) -> str:
    return digest([planned_in, *warehouse_state(project)])


def _sources(folder: Path | str, suffix: str) -> Iterator[str]:
    """As `rglob`, in a third of the time."""
    for parent, folders, names in os.walk(folder):
        folders[:] = (name for name in folders if name != "__pycache__")
        yield from (f"{parent}{os.sep}{name}" for name in names if name.endswith(suffix))
