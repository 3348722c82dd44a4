"""Dagster's backfill daemon, one look at a time, while a lost run is retried under its eyes."""

import asyncio
import logging
import time
from unittest.mock import patch

import dagster as dg
import dagster._daemon.controller  # only a daemon's process is repaired
import pytest
from dagster._core.events import StepMaterializationData
from dagster._core.execution.asset_backfill import execute_asset_backfill_iteration
from dagster._core.execution.backfill import PartitionBackfill
from dagster._core.test_utils import create_test_daemon_workspace_context
from dagster._core.workspace.load_target import ModuleTarget
from dagster._daemon.auto_run_reexecution.auto_run_reexecution import retry_run

from tests.system.servers import CHECKOUT

WEEK = "2024-12-30"
OWN_LOG = {"module": "sysrisk_orchestration.internals.event_log", "class": "PooledEventLog"}


@dg.asset(partitions_def=dg.StaticPartitionsDefinition([WEEK]))
def risk(): ...


defs = dg.Definitions([risk])


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    home = str(tmp_path_factory.mktemp("home"))
    settings = {
        "event_log_storage": OWN_LOG | {"config": {"base_dir": home}},
        "run_retries": {"enabled": True, "max_retries": 1},
    }
    target = ModuleTarget(__name__, "defs", str(CHECKOUT), "test")
    with (
        dg.instance_for_test(settings, temp_dir=home) as instance,
        create_test_daemon_workspace_context(target, instance) as context,
    ):
        yield context


@pytest.fixture
def backfill(workspace, request):
    return Backfill(workspace, request.node.name)


class Backfill:
    """Its runs stay in the queue, so the test says when and how each ends."""

    def __init__(self, workspace, name):
        self.workspace, self.instance, self.name = workspace, workspace.instance, name
        graph, now = workspace.create_request_context().asset_graph, time.time()
        self.instance.add_backfill(
            PartitionBackfill.from_asset_partitions(
                name, graph, [WEEK], [risk.key], now, {}, self.instance, False, None, None, None
            )
        )
        self.look()

    def look(self, times=1):
        for _ in range(times):
            if self.status() == "REQUESTED":
                stored, log = self.instance.get_backfill(self.name), logging.getLogger(__name__)
                asyncio.run(
                    execute_asset_backfill_iteration(stored, log, self.workspace, self.instance)
                )
        return self.status()

    def look_while(self, happening, after):
        """`happening` takes place when the daemon has called the instance's method `after`."""
        method, pending = getattr(self.instance, after), [happening]

        def interrupted(*arguments, **options):
            answer = method(*arguments, **options)
            if pending:
                pending.pop()()
            return answer

        with patch.object(self.instance, after, interrupted):
            self.look()
        assert not pending

    def status(self):
        return self.instance.get_backfill(self.name).status.value

    def latest_run(self):
        return self.instance.get_runs(dg.RunsFilter.for_backfill(self.name), limit=1)[0]

    def lose(self):
        self.instance.report_run_failed(self.latest_run())

    def retry(self):
        retry_run(self.latest_run(), self.workspace)

    def finish(self):
        run, kind = self.latest_run(), dg.DagsterEventType
        stored = StepMaterializationData(dg.AssetMaterialization(risk.key, partition=WEEK))
        for event in (
            dg.DagsterEvent(
                kind.ASSET_MATERIALIZATION.value, run.job_name, event_specific_data=stored
            ),
            dg.DagsterEvent(kind.RUN_SUCCESS.value, run.job_name),
        ):
            self.instance.report_dagster_event(event, run.run_id)


def test_a_retry_that_ends_during_a_look_counts(backfill):
    backfill.lose()
    backfill.retry()
    backfill.look_while(backfill.finish, after="update_backfill")
    assert backfill.look(2) == "COMPLETED_SUCCESS"


def test_a_retry_that_is_launched_during_a_look_is_awaited(backfill):
    backfill.lose()
    backfill.look_while(backfill.retry, after="get_run_ids")
    assert backfill.look(2) == "REQUESTED"
    backfill.finish()
    assert backfill.look(2) == "COMPLETED_SUCCESS"


def test_a_run_is_not_given_up_before_its_retry_is_decided(backfill):
    with patch.object(backfill.instance, "add_run_tags"):
        backfill.lose()
    assert backfill.look(3) == "REQUESTED"


def test_a_backfill_fails_when_its_last_retry_does(backfill):
    backfill.lose()
    backfill.retry()
    backfill.lose()
    assert backfill.look(2) == "COMPLETED_FAILED"


def test_a_backfill_that_lost_no_run_ends_at_the_first_look(backfill):
    backfill.finish()
    assert backfill.look() == "COMPLETED_SUCCESS"
