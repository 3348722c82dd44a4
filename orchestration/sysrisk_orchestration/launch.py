"""Runs chunks of work through Dagster, in this process and on the project's own instance."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dagster as dg

from sysrisk.errors import SysriskError
from sysrisk.pipeline.chunks import Chunk
from sysrisk.pipeline.engine import Stored
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.upkeep import orphans, tidy
from sysrisk.weeks import describe
from sysrisk_orchestration.graph import JOB, build_definitions
from sysrisk_orchestration.instance import prepare_home
from sysrisk_orchestration.internals.reconcile import reconcile
from sysrisk_orchestration.lost_runs import fail_lost_runs, hold_lock_of_run, release_lock_of_run
from sysrisk_orchestration.notify import NOTIFIED_TAG
from sysrisk_orchestration.weekly import OUTDATED_ONLY_TAG, IncompleteWeeks, ProjectResource

PARENT_TAG = "sysrisk/catch_up"
# The command line reports for itself; the UI still has every event.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def chunk_tags(chunk: Chunk) -> dict[str, str]:
    return {
        "dagster/asset_partition_range_start": str(chunk.weeks[0]),
        "dagster/asset_partition_range_end": str(chunk.weeks[-1]),
        OUTDATED_ONLY_TAG: "true",
        NOTIFIED_TAG: "true",  # once, for all the chunks together
    }


def chunk_assets(chunk: Chunk) -> list[dg.AssetKey]:
    names = ["banks", *(output.asset for step in chunk.steps for output in step.assets)]
    return [dg.AssetKey(name) for name in names]


class Runs:
    def __init__(
        self,
        plan: Plan,
        workbench: ProjectResource,
        instance: dg.DagsterInstance,
        tags: dict[str, str],
    ) -> None:
        self._job = build_definitions(plan, workbench).resolve_job_def(JOB)
        self._plan, self._instance, self._tags = plan, instance, tags

    def launch(self, chunk: Chunk) -> None:
        with suppress(IncompleteWeeks):  # the ledger has them, and the caller reports them at once
            self._execute(self._job, chunk_tags(chunk), asset_selection=chunk_assets(chunk))

    def withdraw(self) -> None:
        """A run of its own, so that the history tables can name the run that removed a row."""

        @dg.op
        def remove_weeks(context: dg.OpExecutionContext) -> None:
            for step in self._plan.catalog:
                if weeks := orphans(self._plan, step):
                    context.log.info(f"{step.name} has no inputs for {describe(weeks)} any more.")
            tidy(self._plan, context.run.run_id)

        graph = dg.GraphDefinition("withdraw", node_defs=[remove_weeks])
        self._execute(graph.to_job(), {NOTIFIED_TAG: "true"})

    def _execute(self, job: dg.JobDefinition, tags: dict[str, str], **options: Any) -> None:
        run_id = str(uuid.uuid4())
        hold_lock_of_run(self._plan.project, run_id)
        try:
            job.execute_in_process(
                _QUIET, self._instance, tags=tags | self._tags, run_id=run_id, **options
            )
        except dg.Failure as failure:
            if isinstance(failure.__cause__, SysriskError):
                raise failure.__cause__ from None
            raise
        except dg.DagsterExecutionInterruptedError:
            raise SysriskError(
                "The run was interrupted. Finished weeks are kept; run again to do the rest."
            ) from None
        finally:
            release_lock_of_run(run_id)


@contextmanager
def launcher(
    plan: Plan,
    on_stored: Callable[[Stored], None],
    on_warning: Callable[[str], object],
    parent_run: str | None = None,
) -> Iterator[Runs]:
    """First mends what earlier runs left. The caller holds the run lock."""
    with dg.DagsterInstance.from_config(str(prepare_home(plan.project))) as instance:
        fail_lost_runs(plan.project, instance)
        reconcile(plan, instance)
        tags = {PARENT_TAG: parent_run} if parent_run else {}
        yield Runs(
            plan, ProjectResource(plan.project.folder, plan, on_stored, on_warning), instance, tags
        )
