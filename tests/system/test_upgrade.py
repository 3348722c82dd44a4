"""A project that a released commit made, with its Dagster home, under today's code."""

import os
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest
from polars.testing import assert_frame_equal

from tests.operations.support import write_tiny_project
from tests.support import select, sysrisk

CHECKOUT = Path(__file__).parents[2]
RELEASES = {"0.1.0": ("30cf163", "orchestration.cli")}
RESULTS = "SELECT week, bank, pces, pces_se FROM {} ORDER BY ALL"


def history(folder):
    """Opened as `dagster dev` would, from the dagster.yaml that is there."""
    with dg.DagsterInstance.from_config(str(folder / ".dagster")) as instance:
        events = {run.run_id: len(instance.all_logs(run.run_id)) for run in instance.get_runs()}
        return events, instance.get_materialized_partitions(dg.AssetKey("system_risk"))


@pytest.mark.parametrize(("commit", "command"), RELEASES.values(), ids=RELEASES)
def test_it_opens_whole_keeps_its_runs_and_runs(commit, command, tmp_path):
    archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history lacks {commit}")
    (release := tmp_path / "release").mkdir()
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=release, check=True)
    folder = write_tiny_project(tmp_path / "project", operations="")
    run = [sys.executable, "-m", command, "run", "--project", folder]
    subprocess.run(run, cwd=release, env=os.environ | {"PYTHONPATH": str(release)}, check=True)

    runs, weeks = history(folder)
    assert runs and all(runs.values()) and len(weeks) == 12
    stored = select(folder, RESULTS.format("bank_risk"))
    assert len(stored) > 30
    assert "not recorded" in sysrisk("explain", "latest", "--project", folder).out

    assert sysrisk("run", "--project", folder).status == 0
    later_runs, later_weeks = history(folder)
    assert runs.items() < later_runs.items()
    assert later_weeks == weeks
    assert_frame_equal(select(folder, RESULTS.format("bank_risk_history")), stored)
    again = select(folder, RESULTS.format("bank_risk"))
    assert_frame_equal(again["week", "bank"], stored["week", "bank"])
    moved = (again["pces"] - stored["pces"]) / (
        again["pces_se"] ** 2 + stored["pces_se"] ** 2
    ).sqrt()
    assert moved.abs().max() < 3
    assert "up to date" in sysrisk("run", "--project", folder).out
