"""The definitions in a code location of the user's own, on a stock instance."""

import dagster as dg
import pytest

from sysrisk.errors import InputError
from sysrisk.project import Project
from sysrisk_orchestration.definitions import project_definitions
from sysrisk_orchestration.lost_runs import hold_lock_of_run, release_lock_of_run
from tests.operations.support import write_tiny_project


def test_two_projects_and_assets_of_the_same_names_share_a_code_location(tmp_path):
    folder = write_tiny_project(tmp_path / "tiny")
    own = [dg.asset(name=name)(lambda: 1) for name in ("banks", "raw_cds", "report")]
    merged = dg.Definitions.merge(
        project_definitions(folder, "europe"),
        project_definitions(str(folder), ["risk", "us"]),
        dg.Definitions(assets=own, executor=dg.multiprocess_executor),
    )
    dg.Definitions.validate_loadable(merged)
    graph = merged.resolve_asset_graph()
    keys = graph.get_all_asset_keys() - {asset.key for asset in own}
    assert {key.path[0] for key in keys} == {"europe", "risk"}
    assert graph.get(dg.AssetKey(["risk", "us", "bank_risk"])).parent_keys == {
        dg.AssetKey(["risk", "us", "loss_tails"])
    }
    assert merged.resolve_schedule_def("europe_every_week").job_name == "europe_catch_up"
    with pytest.raises(InputError, match="letters, digits"):
        project_definitions(folder, "not valid")


def test_housekeeping_fails_no_run_on_an_instance_that_is_not_ours(tmp_path):
    folder = write_tiny_project(tmp_path / "tiny")
    with dg.DagsterInstance.ephemeral() as instance:
        run = instance.add_run(dg.DagsterRun("weekly", status=dg.DagsterRunStatus.STARTED))
        hold_lock_of_run(Project(folder), run.run_id)
        release_lock_of_run(run.run_id)
        sensor = project_definitions(folder).resolve_sensor_def("housekeeping")
        sensor(dg.build_sensor_context(instance=instance))
        assert not instance.get_run_by_id(run.run_id).is_finished
