"""The wheel, in a new environment outside the checkout."""

import os
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import Distribution, distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from sysrisk_orchestration.cluster.processes import free_port
from tests.system.stack import graphql, started, wait_for

CHECKOUT = Path(__file__).parents[2]
OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, cwd, status=0):
    finished = subprocess.run(command, cwd=cwd, env=OUTSIDE, capture_output=True, text=True)
    assert finished.returncode == status, finished.stdout + finished.stderr
    return finished.stdout + finished.stderr


def required_by(root):
    """Every distribution that installing it without extras would bring."""
    found, seen, unread = {}, set(), [(root, "")]
    while unread:
        parent, extra = unread.pop()
        for need in map(Requirement, parent.requires or ()):
            if need.marker is None or need.marker.evaluate({"extra": extra}):
                child = found.setdefault(need.name, distribution(need.name))
                assert need.specifier.contains(child.version, prereleases=True), need
                wanted = {(need.name, name) for name in ("", *need.extras)} - seen
                seen |= wanted
                unread += [(child, name) for _, name in wanted]
    return found.values()


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """The declared dependencies, and no others, are linked in rather than downloaded again."""
    folder = tmp_path_factory.mktemp("wheel")
    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-index"]
    run(*pip, "wheel", *offline, "--no-build-isolation", CHECKOUT, cwd=folder)
    venv.create(folder / "env", symlinks=True)
    [wheel] = folder.glob("*.whl")
    run(*pip, "--python", folder / "env/bin/python", "install", *offline, wheel, cwd=folder)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder / "env"}))
    assert not (packages / "sql").exists()
    for needed in required_by(Distribution.at(next(packages.glob("sysrisk-*.dist-info")))):
        for top in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
            if not (packages / top).exists():
                (packages / top).symlink_to(needed.locate_file(top))
    return folder / "env/bin/sysrisk"


def test_the_demo_and_the_ui_work(command, tmp_path):
    assert "Try next" in run(command, "demo", cwd=tmp_path)
    query = "SELECT max(week) FROM system_risk_by_level"
    assert "2024-12-30" in run(command, "query", query, cwd=tmp_path / "demo")

    port = free_port(None)
    ui = [command, "ui", "--project", "demo", "--port", str(port)]
    stats = "{ assetNodes { assetKey { path } partitionStats { numMaterialized } } }"
    with started(ui, tmp_path / "ui.log", cwd=tmp_path, env=OUTSIDE) as process:
        nodes = wait_for(lambda: (graphql(port, stats) or {}).get("assetNodes"), "the UI", process)
    [node] = [node for node in nodes if node["assetKey"]["path"] == ["system_risk"]]
    assert node["partitionStats"]["numMaterialized"] == 130


def test_the_cluster_profile_asks_for_its_extra(command, project):
    assert "`cluster` extra" in run(command, "cluster", "move", cwd=project, status=2)
