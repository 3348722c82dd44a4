"""The wheel, in a new environment outside the checkout."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
import venv
from functools import partial
from importlib.metadata import Distribution, distribution
from pathlib import Path

import duckdb
import polars as pl
import pytest
from packaging.requirements import Requirement

from sysrisk import __version__
from tests.manual import pages
from tests.operations.support import write_tiny_project
from tests.pipeline.plugins import assert_is_the_sum_of_squares
from tests.support import add_settings, select
from tests.system.servers import graphql, serving, wait_for

CHECKOUT = Path(__file__).parents[2]
OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
TUTORIAL = (pages.DOCS / "tutorial.md").read_text("utf-8")
LAUNCH_BACKFILL = """mutation ($assets: [AssetKeyInput!]) {
  launchPartitionBackfill(backfillParams: {assetSelection: $assets, allPartitions: true}) {
    __typename } }"""
BACKFILLS = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { status } } } }"
SCHEDULES = """{ repositoriesOrError { ... on RepositoryConnection {
  nodes { schedules { name scheduleState { status } } } } } }"""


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


OWN_MODULES = """
import sysrisk
import assets, quality, orchestration.jobs
assert (assets.OWNER, quality.OWNER, orchestration.jobs.OWNER) == ("user",) * 3
print(len(sysrisk.open_project("demo").table("system_risk", "2024-12-30")), "rows")
"""


def test_the_wheel_takes_no_name_that_a_user_may_have(command, tmp_path):
    python = command.with_name("python")
    for name in ("assets", "orchestration", "quality", "sql"):
        assert "ModuleNotFoundError" in run(python, "-c", f"import {name}", cwd=tmp_path, status=1)


def assert_shows_the_readmes_ranking(printed):
    """To within the simulation's noise."""
    [shown] = pages.examples("../README.md", "text")
    figure, printed = r"\d+\.\d+%", " ".join(printed.split())
    for line in (" ".join(line.split()) for line in shown.splitlines()):
        found = re.search(figure.join(map(re.escape, re.split(figure, line))), printed)
        assert found, line
        ours, readmes = ([float(x[:-1]) for x in re.findall(figure, t)] for t in (found[0], line))
        assert ours == pytest.approx(readmes, abs=0.5), line


def test_the_demo_the_api_and_the_ui_work_beside_a_users_modules(command, tmp_path):
    (tmp_path / "orchestration").mkdir()
    for name in ("assets", "quality", "orchestration/__init__", "orchestration/jobs"):
        (tmp_path / f"{name}.py").write_text("OWNER = 'user'")
    python = command.with_name("python")
    demo = "from sysrisk_orchestration.cli import main; main(['demo'])"
    printed = run(python, "-c", demo, cwd=tmp_path)
    assert_shows_the_readmes_ranking(printed)
    [suggested] = re.findall(r"^  sysrisk (query .*)", printed, re.MULTILINE)
    assert "variant" not in run(command, *shlex.split(suggested), cwd=tmp_path)
    assert re.search("[1-9] rows", run(python, "-c", OWN_MODULES, cwd=tmp_path))
    query = "SELECT max(week) FROM system_risk_by_level"
    assert "2024-12-30" in run(command, "query", query, cwd=tmp_path / "demo")

    ui = [command, "ui", "--project", "demo"]
    stats = "{ assetNodes { assetKey { path } partitionStats { numMaterialized } } }"
    with serving(ui, tmp_path / "ui.log", cwd=tmp_path, env=OUTSIDE) as url:
        nodes = graphql(url, stats)["assetNodes"]
    [node] = [node for node in nodes if node["assetKey"]["path"] == ["system_risk"]]
    assert node["partitionStats"]["numMaterialized"] == 130


CHECKS = """
import dagster as dg
from sysrisk.registry import installed
from sysrisk_orchestration.specs import check_name
with dg.DagsterInstance.from_config(".dagster") as instance:
    key = dg.AssetKey("concentration")
    checks = instance.event_log_storage.get_asset_check_execution_history
    print(len(instance.get_materialized_partitions(key)), "weeks")
    print("checked" * bool(checks(dg.AssetCheckKey(key, check_name(installed().steps[-1])), 1)))
"""


@pytest.fixture
def plugin(command, tmp_path):
    """The example's module, installed from its wheel, and a function that uninstalls it."""
    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-index"]
    example = CHECKOUT / "examples/concentration"
    run(*pip, "wheel", *offline, "--no-build-isolation", example, cwd=tmp_path)
    pip += ["--python", command.with_name("python")]
    run(*pip, "install", *offline, *tmp_path.glob("*.whl"), cwd=tmp_path)
    [module] = command.parents[1].glob("lib/*/site-packages/sysrisk_concentration.py")
    uninstall = partial(run, *pip, "uninstall", "-y", "sysrisk-concentration", cwd=tmp_path)
    yield module, uninstall
    uninstall()


def test_the_example_plugin_works_beside_the_wheel(command, plugin, tmp_path):
    module, uninstall = plugin
    folder = write_tiny_project(tmp_path / "project", "snapshot = true")
    add_settings(folder, "[uncertainty]\nreport_max_banks = 0")
    report, rows = folder / "reports/2024-12-30.html", "FROM concentration ORDER BY week"
    run(command, "run", cwd=folder)
    assert_is_the_sum_of_squares(folder)
    first = select(folder, rows)
    with duckdb.connect(folder / "snapshot.duckdb", read_only=True) as snapshot:
        assert snapshot.sql(rows).pl().equals(first)
    assert "the sum of squared shares" in report.read_text("utf-8")
    told = run(command.with_name("python"), "-c", CHECKS, cwd=folder)
    assert re.search("[1-9][0-9]* weeks\nchecked", told)
    assert "bank_risk.pces" in run(command, "lineage", "concentration.hhi", cwd=folder)
    run(command, "export", "concentration", "--format", "csv", cwd=folder)
    run(command, "export", "all", "--format", "csv", "--out", "out", cwd=folder)
    assert pl.read_csv(folder / "out/concentration.csv")["hhi"].equals(first["hhi"])

    source = module.read_text()
    module.write_text(source.replace("pow(2)", "pow(2).no_such_method()"))
    add_settings(folder, "[default_probability]\nrecovery = 0.5")
    report.unlink()
    printed = " ".join(run(command, "run", cwd=folder, status=1).split())
    assert "Left out concentration: the plug-in concentration failed" in printed
    assert "Traceback" not in printed and report.exists()
    assert len(select(folder, "FROM system_risk_history")) == len(first)

    module.write_text(source)
    run(command, "run", cwd=folder)
    assert_is_the_sum_of_squares(folder)
    assert len(select(folder, "FROM concentration_history")) == len(first)
    second = select(folder, rows)

    module.write_text("import a_missing_module")
    for verb in ("run", "status", "check"):
        assert "The plug-in concentration is left out" in run(command, verb, cwd=folder)
    assert "The plug-in concentration is left out" in report.read_text("utf-8")

    uninstall()
    toml = folder / "sysrisk.toml"
    toml.write_text(toml.read_text().replace("recovery = 0.5", "recovery = 0.3"))
    assert "plug-in" not in run(command, "run", cwd=folder)
    run(command, "explain", "latest", cwd=folder)
    assert "2024-12-30" in run(command, "query", rows, cwd=folder)
    assert select(folder, rows).equals(second)


def test_a_users_suite_from_the_manual_records_and_gates(command, tmp_path):
    folder = write_tiny_project(tmp_path / "project")
    script = pages.examples("plugins.md", "python")[0]
    run(command.with_name("python"), "-c", script.replace("0.02", "0.0"), cwd=folder)
    run(command, "run", cwd=folder)
    warned = select(folder, "FROM quality_findings WHERE suite = 'user/default_probabilities'")
    assert warned["severity"].to_list() == ["warning"] * 12
    assert select(folder, "FROM system_risk").height

    run(command.with_name("python"), "-c", script.replace("0.5", "0.0"), cwd=folder)
    assert "quality/default_probabilities.json" in run(command, "run", cwd=folder, status=3)
    assert select(folder, "FROM system_risk").is_empty()


def test_the_cluster_profile_asks_for_its_extra(command, project):
    assert "`cluster` extra" in run(command, "cluster", "move", cwd=project, status=2)


def test_the_wheel_has_its_version_types_and_manual(command, tmp_path):
    assert run(command, "--version", cwd=tmp_path) == f"sysrisk {__version__}\n"
    [info] = command.parents[1].glob(f"lib/*/site-packages/sysrisk-{__version__}.dist-info")
    assert (info.parent / "sysrisk/py.typed").exists()
    assert run(command, "manual", "tutorial", cwd=tmp_path) == TUTORIAL


def test_the_tutorial_works_as_written(command, tmp_path):
    """A TOML block is the file that its first line names; text is part of the output before it."""
    folder, printed, in_the_ui = tmp_path, "", [backfill_everything, see_the_schedule_on]
    for language, block in pages.blocks(TUTORIAL):
        if language == "toml":
            (folder / block.split()[1]).write_text(block, "utf-8")
        elif language == "text":
            for part in block.split("..."):
                assert " ".join(part.split()) in " ".join(printed.split())
        else:
            printed = ""
            for (program, *words), comment in pages.commands(block):
                if program == "cd":
                    folder /= words[0]
                elif words == ["ui"]:
                    log = tmp_path / "ui.log"
                    with serving([command, "ui"], log, cwd=folder, env=OUTSIDE) as url:
                        in_the_ui.pop(0)(url)
                else:
                    status = 3 if "exits with 3" in comment else 0
                    printed += run(command.with_name(program), *words, cwd=folder, status=status)
    assert not in_the_ui
    weeks = select(folder, "FROM baseline_system_risk")["week"]
    assert (str(weeks.min()), str(weeks.max()), len(weeks)) == ("2024-06-24", "2024-12-30", 28)
    assert "How sure" in (folder / "committee.html").read_text("utf-8")


def backfill_everything(url):
    """What the buttons of the Lineage page send. test_ui.py presses them."""
    nodes = graphql(url, "{ assetNodes { assetKey { path } isMaterializable } }")["assetNodes"]
    assets = [node["assetKey"] for node in nodes if node["isMaterializable"]]
    graphql(url, LAUNCH_BACKFILL, assets=assets)

    def ending():
        [backfill] = graphql(url, BACKFILLS)["partitionBackfillsOrError"]["results"]
        return backfill["status"] != "REQUESTED" and backfill["status"]

    assert wait_for(ending, "the backfill") == "COMPLETED_SUCCESS"


def see_the_schedule_on(url):
    [repository] = graphql(url, SCHEDULES)["repositoriesOrError"]["nodes"]
    assert repository["schedules"] == [
        {"name": "every_week", "scheduleState": {"status": "RUNNING"}}
    ]
