"""`sysrisk run` on a cluster: hands chunks to the workers, and again if a worker is lost."""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from itertools import count
from math import ceil
from typing import cast

import dagster as dg
from dagster._core.definitions.reconstruct import ReconstructableRepository
from dagster._core.launcher import WorkerStatus

from sysrisk.errors import InputError, SysriskError
from sysrisk.pipeline.chunks import Chunk, Work, due_work, next_chunk
from sysrisk.pipeline.claims import refresh
from sysrisk.pipeline.plan import Plan
from sysrisk.warehouse.lake.servers import Servers
from sysrisk.weeks import describe
from sysrisk_orchestration.cluster.launcher import ClusterLauncher
from sysrisk_orchestration.cluster.stack import check_servers
from sysrisk_orchestration.graph import JOB, build_definitions
from sysrisk_orchestration.instance import prepare_home
from sysrisk_orchestration.launch import chunk_assets, chunk_tags
from sysrisk_orchestration.weekly import IncompleteWeeks, ProjectResource

_POLL_SECONDS = 0.5
_POLLS_PER_HEALTH_CHECK = 10
_PING_SECONDS = 20


@dataclass(frozen=True)
class _Attempt:
    chunk: Chunk
    number: int
    launched_at: float


def dispatch(plan: Plan, work: Work, say: Callable[[str], object]) -> set[date]:
    """Returns the recomputed weeks. The caller does not hold the run lock: the workers need it."""
    settings = plan.project.settings
    check_servers(Servers(plan.project.folder))
    share = ceil(len(set().union(*work.values())) / settings.cluster.workers)
    longest = min(settings.operations.chunk_weeks, share)
    before = {step.name: dict(plan.ledger[step.name]) for step in work}
    left = work
    with dg.DagsterInstance.from_config(str(prepare_home(plan.project))) as instance:
        runs = _Runs(plan, instance, say)
        while (chunk := next_chunk(left, longest)) or runs.active:
            busy = [attempt.chunk for attempt in runs.active.values()]
            if chunk and len(busy) < settings.cluster.workers and _can_start(plan, chunk, busy):
                runs.launch(chunk)
                left = {s: {w for w in weeks if w > chunk.weeks[-1]} for s, weeks in left.items()}
            else:
                runs.wait_for_one()
                refresh(plan)
                left = due_work(plan, left)
    if undone := _left_undone(plan, work):
        raise SysriskError(
            f"The workers left {describe(undone)} out of date. Either the files or settings "
            "changed meanwhile (run again), or the workers have another version of sysrisk."
        )
    return {
        week
        for name, old in before.items()
        for week, entry in plan.ledger[name].items()
        if week not in old or old[week].written_at != entry.written_at
    }


def _left_undone(plan: Plan, work: Work) -> set[date]:
    """Out of date although all that they read is there."""
    return {
        week
        for step, weeks in work.items()
        for week in weeks.difference(plan.current(step))
        if plan.targets(step)[week].inputs_version
    }


def _can_start(plan: Plan, chunk: Chunk, busy: Collection[Chunk]) -> bool:
    """A run waits for the windows of its own steps, but takes other steps as it finds them."""
    taken_as_found = set(plan.with_ancestors(chunk.steps)).difference(chunk.steps)
    return all(taken_as_found.isdisjoint(other.steps) for other in busy)


class _Runs:
    def __init__(
        self, plan: Plan, instance: dg.DagsterInstance, say: Callable[[str], object]
    ) -> None:
        self.active: dict[str, _Attempt] = {}
        self._instance, self._say = instance, say
        self._settings = plan.project.settings.cluster
        self._launcher = cast(ClusterLauncher, instance.run_launcher)
        if not self._launcher.celery.control.ping(timeout=_PING_SECONDS, limit=1):
            raise SysriskError("No worker answers. Start one with `sysrisk cluster worker`.")
        self._job = build_definitions(plan, ProjectResource(plan.project.folder)).resolve_job_def(
            JOB
        )
        repository = ReconstructableRepository.for_module(
            "sysrisk_orchestration.definitions", "defs", str(plan.project.dagster_home)
        )
        self._origin = repository.get_reconstructable_job(JOB).get_python_origin()

    def launch(self, chunk: Chunk, number: int = 1) -> None:
        run = self._instance.create_run_for_job(
            self._job,
            asset_selection=set(chunk_assets(chunk)),
            # This process does the retrying, so the daemon must not.
            tags=chunk_tags(chunk) | {"dagster/max_retries": "0"},
            job_code_origin=self._origin,
        )
        self._instance.launch_run(run.run_id, workspace=None)  # type: ignore[arg-type]
        self.active[run.run_id] = _Attempt(chunk, number, time.monotonic())
        self._say(f"Queued {describe(chunk.weeks)} as run {run.run_id[:8]}.")

    def wait_for_one(self) -> None:
        for poll in count(1):
            time.sleep(_POLL_SECONDS)
            for run in self._instance.get_runs(dg.RunsFilter(run_ids=list(self.active))):
                if run.is_finished:
                    self._settle(run, self.active.pop(run.run_id))
                    return
                is_check_due = poll % _POLLS_PER_HEALTH_CHECK == 0
                if is_check_due and self._is_lost(run) and self._is_unfinished(run.run_id):
                    self._instance.report_run_failed(run, "The run has no worker.")

    def _is_lost(self, run: dg.DagsterRun) -> bool:
        waited = time.monotonic() - self.active[run.run_id].launched_at
        is_starting = run.status == dg.DagsterRunStatus.STARTING
        if is_starting and waited > self._settings.start_timeout_seconds:
            return True
        return self._launcher.check_run_worker_health(run).status == WorkerStatus.FAILED

    def _is_unfinished(self, run_id: str) -> bool:
        """Asked again, since a run that has just ended has no worker either."""
        run = self._instance.get_run_by_id(run_id)
        return run is not None and not run.is_finished

    def _settle(self, run: dg.DagsterRun, attempt: _Attempt) -> None:
        label = f"Run {run.run_id[:8]} ({describe(attempt.chunk.weeks)})"
        if run.status == dg.DagsterRunStatus.CANCELED:
            raise SysriskError(f"{label} was cancelled. Run again to do the rest.")
        failures = self._instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE)
        for failure in failures:
            _raise_unless_held(label, failure)
        if run.is_success or failures:
            self._say(f"{label} has ended.")
        elif attempt.number <= self._settings.retries:
            self._say(f"{label} lost its worker; trying again.")
            self.launch(attempt.chunk, attempt.number + 1)
        else:
            raise SysriskError(
                f"{label} did not get to its end in {attempt.number} attempts: see the workers' "
                "logs. Finished weeks are kept; run again to do the rest."
            )


def _raise_unless_held(label: str, failure: dg.EventLogEntry) -> None:
    """The ledger has the held weeks, and the caller reports them all at once."""
    error = failure.get_dagster_event().step_failure_data.error
    if error is not None and error.cls_name == IncompleteWeeks.__name__:
        return
    cause = (error.cause or error) if error else None
    kind = InputError if cause and cause.cls_name == InputError.__name__ else SysriskError
    raise kind(f"{label} failed: {cause.message.strip() if cause else failure.message}")
