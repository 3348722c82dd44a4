"""One run at a time changes a project. The system frees the lock when its holder dies."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from filelock import FileLock, Timeout

from sysrisk.pipeline.step import Step
from sysrisk.project import Project


@contextmanager
def run_lock(
    project: Project, on_wait: Callable[[str], object], catalog: Sequence[Step] = ()
) -> Iterator[None]:
    """Waits its turn. A thread that holds the lock can take it again.

    On a cluster, runs that give their `catalog` hold it together if they read the same inputs.
    """
    project.dagster_home.mkdir(parents=True, exist_ok=True)
    if project.settings.cluster.enabled:
        from sysrisk.pipeline.shared_lock import shared_run_lock

        with shared_run_lock(project, catalog, on_wait):
            yield
        return
    lock = FileLock(project.dagster_home / "run.lock", is_singleton=True)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        on_wait("Another run is writing to this project; waiting for it to end.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
