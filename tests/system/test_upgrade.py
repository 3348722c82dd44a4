"""A project that a released commit made, with its Dagster home, under today's code."""

import os
import shutil
import subprocess
import sys

import dagster as dg
import pytest
from polars.testing import assert_frame_equal

from tests.operations.support import QUOTES, instance_of, webhook, write_tiny_project
from tests.support import (
    add_settings,
    edit_csv,
    select,
    sysrisk,
    with_paper_preset,
    without_estimates,
)
from tests.system.servers import CHECKOUT, SYSRISK, graphql, serving, wait_for

# The commit, its command line, and the folders that hold its packages.
RELEASES = {
    "0.1.0": ("30cf163", "orchestration.cli", [""]),
    "0.2.0": ("4362a25", "sysrisk_orchestration.cli", ["", "assets", "quality", "orchestration"]),
}
ENTRY_POINTS = "[sysrisk.steps]\ncatalog = sysrisk_assets.catalog:STEPS\n"
RESULTS = "SELECT week, bank, pces, pces_se FROM {} ORDER BY ALL"
SYSTEM = "SELECT week, el, var, ess, ess_se FROM system_risk ORDER BY week"
REASON = 'the defaults changed in sysrisk 0.3.0; `preset = "paper"`'
REPOSITORY = 'repositoryLocationName: "sysrisk", repositoryName: "__repository__"'
STATES = f"""{{ repositoryOrError(repositorySelector: {{{REPOSITORY}}}) {{ ... on Repository {{
  schedules {{ name state: scheduleState {{ id status ticks(dayRange: 7) {{ tickId }} }} }}
  sensors {{ name state: sensorState {{ id status ticks(dayRange: 7) {{ tickId }} }} }}
}} }} }}"""
STOP_SCHEDULE = "mutation ($id: String) { stopRunningSchedule(id: $id) { __typename } }"
STOP_SENSOR = "mutation ($id: String) { stopSensor(id: $id) { __typename } }"
BACKFILL = """mutation { launchPartitionBackfill(backfillParams: {
  assetSelection: [{path: ["raw_cds"]}], partitionNames: ["2024-12-30"]
}) { ... on LaunchBackfillSuccess { backfillId } } }"""
HISTORY = """{
  runsOrError { ... on Runs { results { runId status
    eventConnection { events { __typename ... on MessageEvent { timestamp message } } }
  } } }
  partitionBackfillsOrError { ... on PartitionBackfills { results { id status runs { runId } } } }
  assetNodeOrError(assetKey: {path: ["system_risk"]}) {
    ... on AssetNode { partitionStats { numMaterialized } }
  }
}"""
RE_EXECUTE = """mutation ($run: String!) {
  launchRunReexecution(reexecutionParams: {parentRunId: $run, strategy: ALL_STEPS})
  { ... on LaunchRunSuccess { run { runId } } }
}"""


def history(folder):
    with instance_of(folder) as instance:
        events = {run.run_id: len(instance.all_logs(run.run_id)) for run in instance.get_runs()}
        return events, instance.get_materialized_partitions(dg.AssetKey("system_risk"))


def checked_out(code, version, commit, module, folders, entry_points=ENTRY_POINTS):
    """Gives a release's command, and the options to start that."""
    archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history lacks {commit}")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=code, check=True)
    (metadata := code / f"sysrisk-{version}.dist-info").mkdir()
    (metadata / "METADATA").write_text(f"Name: sysrisk\nVersion: {version}\n")
    (metadata / "entry_points.txt").write_text(entry_points)
    paths = os.pathsep.join(str(code / name) for name in folders)
    return [sys.executable, "-m", module], {"cwd": code, "env": os.environ | {"PYTHONPATH": paths}}


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """Gives a release's version, its command, the options to start that, and a project it ran."""
    code = tmp_path_factory.mktemp("release")
    command, options = checked_out(code, request.param, *RELEASES[request.param])
    stored = write_tiny_project(tmp_path_factory.mktemp("stored") / "project", operations="")
    # 0.1.0 has another sampler, and only many draws make the comparison with it sharp.
    settings = stored / "sysrisk.toml"
    settings.write_text(settings.read_text().replace("draws = 1024", "draws = 65536"))
    subprocess.run([*command, "run", "--project", stored], check=True, **options)
    return request.param, command, options, stored


def said(folder, *command):
    done = sysrisk(*command, "--project", folder)
    assert done.status == 0, done.err
    return " ".join(f"{done.out} {done.err}".split())


def test_it_opens_whole_restates_once_and_has_its_figures_with_the_preset(release, tmp_path):
    version, _, _, original = release
    folder = shutil.copytree(original, tmp_path / "project")  # with the times that sensors read
    runs, weeks = history(folder)
    assert runs and all(runs.values()) and len(weeks) == 12
    stored = select(folder, RESULTS.format("bank_risk"))
    system = select(folder, SYSTEM)
    assert len(stored) > 30
    before = said(folder, "explain", "latest")
    assert REASON in before and ("not recorded" in before) == (version == "0.1.0")
    assert REASON in said(folder, "status")

    with webhook() as (url, received), pytest.MonkeyPatch.context() as patch:
        patch.setenv("SYSRISK_WEBHOOK_URL", url)
        assert REASON in said(folder, "run")
        again = said(folder, "run")
    assert "up to date" in again and REASON not in again + said(folder, "status")
    assert [(one["event"], REASON in one["text"]) for one in received] == [("upgraded", True)]
    assert f"ESS was {system['ess'][-1]:.3%} until {REASON}" in said(folder, "explain", "latest")
    later_runs, later_weeks = history(folder)
    assert runs.items() < later_runs.items()
    assert later_weeks == weeks
    assert_frame_equal(
        select(folder, RESULTS.format("bank_risk_history")), stored, check_exact=True
    )

    assert REASON not in said(with_paper_preset(folder), "run")
    again = select(folder, RESULTS.format("bank_risk"))
    if version == "0.2.0":
        assert_frame_equal(again, stored, check_exact=True)
        assert_frame_equal(select(folder, SYSTEM), system, check_exact=True)
    assert_frame_equal(again["week", "bank"], stored["week", "bank"])
    error = (again["pces_se"] ** 2 + stored["pces_se"] ** 2).sqrt()
    gaps = again["pces"] - stored["pces"]
    assert gaps.abs().max() < 0.005 and (gaps / error).pow(2).mean() < 1.5


def test_a_project_from_before_the_proxies_keeps_its_figures_and_publications(tmp_path_factory):
    indicators = "[sysrisk.indicators]\ncore = sysrisk_assets.core:STEPS\n" + "".join(
        f"{name} = sysrisk_assets.{name}\n" for name in ("credit", "screening", "macro", "market")
    )
    code, layout = tmp_path_factory.mktemp("release"), RELEASES["0.2.0"][1:]
    command, options = checked_out(code, "0.3.0", "4979a97", *layout, indicators)
    folder = without_estimates(write_tiny_project(tmp_path_factory.mktemp("stored") / "project"))
    edit_csv(folder / QUOTES, lambda cells: cells.drop("FIR"))
    for words in (["run", "--only", "core"], ["publish", "latest", "--by", "Desk"]):
        subprocess.run([*command, *words, "--project", folder], check=True, **options)
    (runs, weeks), stored = history(folder), select(folder, RESULTS.format("bank_risk"))

    said(folder, "verify")
    said(folder, "run", "--only", "core")
    assert "FIR" in select(folder, "FROM proxy_spreads")["bank"] and "FIR" not in stored["bank"]
    kept = select(folder, RESULTS.format("bank_risk_history"))
    assert_frame_equal(kept, stored, check_exact=True)
    later_runs, later_weeks = history(folder)
    assert runs.items() < later_runs.items() and later_weeks == weeks
    said(folder, "verify")
    said(add_settings(folder, "[proxies]\nenabled = false"), "run", "--only", "core")
    assert_frame_equal(select(folder, RESULTS.format("bank_risk")), stored, check_exact=True)


def states(url):
    """Returns each schedule's and sensor's state, by name."""
    found = graphql(url, STATES)["repositoryOrError"]
    return {one["name"]: one["state"] for one in (*found["schedules"], *found["sensors"])}


def statuses(url, of="runsOrError", key="runId"):
    return {one[key]: one["status"] for one in graphql(url, HISTORY)[of]["results"]}


def test_the_ui_keeps_its_runs_backfills_schedule_and_sensors(release, tmp_path):
    _, released, options, original = release
    folder = shutil.copytree(original, tmp_path / "project")  # with the times that sensors read
    with serving([*released, "ui", "--project", folder], tmp_path / "old.log", **options) as url:
        backfill = graphql(url, BACKFILL)["launchPartitionBackfill"]["backfillId"]
        done = {backfill: "COMPLETED_SUCCESS"}
        wait_for(lambda: statuses(url, "partitionBackfillsOrError", "id") == done, "the backfill")
        wait_for(lambda: states(url)["changed_files"]["ticks"], "a tick")
        graphql(url, STOP_SCHEDULE, id=states(url)["every_week"]["id"])
        graphql(url, STOP_SENSOR, id=states(url)["changed_files"]["id"])
        shown, ticks = graphql(url, HISTORY), states(url)["changed_files"]["ticks"]
    assert shown["assetNodeOrError"]["partitionStats"]["numMaterialized"] == 12

    without_estimates(folder)
    with serving([*SYSRISK, "ui", "--project", folder], tmp_path / "new.log") as url:
        assert graphql(url, HISTORY) == shown
        kept = states(url)
        stopped = {name for name, state in kept.items() if state["status"] == "STOPPED"}
        assert stopped == {"every_week", "changed_files"}
        assert all(tick in kept["changed_files"]["ticks"] for tick in ticks)
        # This run's origin names the release's module.
        [[old]] = (one["runs"] for one in shown["partitionBackfillsOrError"]["results"])
        new = graphql(url, RE_EXECUTE, run=old["runId"])["launchRunReexecution"]["run"]["runId"]
        wait_for(lambda: statuses(url)[new] in ("SUCCESS", "FAILURE"), "the re-execution")
        assert statuses(url)[new] == "SUCCESS"
