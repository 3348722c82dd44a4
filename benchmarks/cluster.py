"""A backfill on one Celery worker against two, and against no cluster, at one thread each."""

import os
from pathlib import Path
from unittest.mock import patch

from benchmarks.support import history, measure, run
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from tests.support import assert_same_tables, copy_project
from tests.system.servers import cluster_up, open_folder

_WARM_UP_WEEKS, _WEEKS = 60, 400
_ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}


def main() -> None:
    with history() as source, open_folder() as scratch, patch.dict(os.environ, _ONE_THREAD):
        single = copy_project(source, scratch / "single")
        alone = _backfill(single)
        print(f"{_WEEKS} weeks of the core group, on {os.cpu_count()} cores")
        print(f"no cluster   {alone:6.1f} s", flush=True)
        seconds = {}
        for workers in (1, 2):
            shared = copy_project(source, scratch / f"workers-{workers}")
            with (shared / "sysrisk.toml").open("a") as settings:
                settings.write(f"\n[cluster]\nworkers = {workers}\n")
            measure("-m", "sysrisk_orchestration.cli", "cluster", "move", "--project", shared)
            with cluster_up(shared, "--no-ui"):
                seconds[workers] = _backfill(shared)
                assert_same_tables(shared, single)
            print(f"workers: {workers}   {seconds[workers]:6.1f} s", flush=True)
    print(f"Two workers are {seconds[1] / seconds[2]:.2f} times as fast as one,")
    print(f"and {alone / seconds[2]:.2f} times as fast as no cluster. The tables are equal.")


def _backfill(folder: Path) -> float:
    """After a first run, because a cluster's workers live on with their libraries loaded."""
    weeks = Plan(Project(folder), STEPS).weeks
    run(folder, "--only", "core", "--to", str(weeks[_WARM_UP_WEEKS - 1]))
    return run(folder, "--only", "core", "--to", str(weeks[_WARM_UP_WEEKS + _WEEKS - 1])).seconds
