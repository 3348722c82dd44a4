"""Reads the ledger on a thread while a command loads the steps, which takes about as long."""

import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from sysrisk.pipeline.ledger import Ledger, read_ledger
from sysrisk.project import Project

_begun: dict[Project, tuple[list[str], Future[Ledger]]] = {}


@contextmanager
def reading_ledger(project: Project) -> Iterator[None]:
    """The thread must import nothing, as two that import one package can each get it half made."""
    with ThreadPoolExecutor(1) as pool:
        if not project.settings.cluster.enabled:
            _begun[project] = warehouse_state(project), pool.submit(read_ledger, project.warehouse)
        try:
            yield
        finally:
            _begun.pop(project, None)


def early_ledger(project: Project) -> Ledger | None:
    """For the first who asks, unless the warehouse has changed since the reading began."""
    if project not in _begun:
        return None
    state, ledger = _begun.pop(project)
    ledger.exception()  # waits
    return ledger.result() if state == warehouse_state(project) else None


def warehouse_state(project: Project) -> list[str]:
    path = project.warehouse_file.path
    return [file_state(path), file_state(f"{path}.wal")]


def file_state(path: Path | str) -> str:
    try:
        status = os.stat(path)  # noqa: PTH116 (making a Path takes longer)
    except OSError:
        return "absent"
    return f"{str(path)!a} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
