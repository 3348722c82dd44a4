"""Faults of Dagster's servers that no setting reaches. Only on a project's own instance."""

import sys
import time
from collections.abc import Iterator
from functools import cache
from typing import Any

import dagster as dg

_IDLE_SECONDS, _BUSY_SECONDS = 0.5, 5
_Status = dg.DagsterRunStatus
_UNFINISHED = dg.RunsFilter(statuses=[_Status.QUEUED, _Status.STARTING, _Status.STARTED])


def repair_servers() -> None:
    _page_back_from_the_last_week()
    if "dagster._daemon.controller" in sys.modules:
        _attend_to_backfills()
        _wait_for_retries()


@cache
def _attend_to_backfills() -> None:
    """A backfill otherwise idles for up to 30 seconds before each of its runs, and at its end."""
    from dagster._daemon import backfill, controller

    stock, last = backfill.execute_backfill_iteration, 0.0

    def iterate(context: Any, *arguments: Any, **options: Any) -> Iterator[Any]:
        nonlocal last
        # Looking at a backfill is costly, and would slow its run.
        if time.monotonic() - last < _BUSY_SECONDS and context.instance.get_runs_count(_UNFINISHED):
            return
        last = time.monotonic()
        yield from stock(context, *arguments, **options)

    vars(backfill)["execute_backfill_iteration"] = iterate
    vars(controller)["DEFAULT_DAEMON_INTERVAL_SECONDS"] = _IDLE_SECONDS


@cache
def _wait_for_retries() -> None:
    """A backfill otherwise fails if the daemon looks at it just as a retry is decided, begins or
    ends. With a failed run, it now ends only when two looks in a row find the same runs ended.
    """
    from dagster._core.execution import asset_backfill
    from dagster._core.storage.tags import WILL_RETRY_TAG

    stock = asset_backfill.backfill_runs_are_complete
    last_seen: dict[str, dict[str, _Status]] = {}

    def are_complete(backfill_id: str, instance: dg.DagsterInstance, logger: Any) -> bool:
        if not stock(backfill_id, instance, logger):
            return False
        runs = instance.get_runs(dg.RunsFilter.for_backfill(backfill_id))
        if all(run.is_success for run in runs):
            return True
        is_undecided = instance.run_retries_enabled and any(
            run.status == _Status.FAILURE and WILL_RETRY_TAG not in run.tags for run in runs
        )
        before = last_seen.get(backfill_id)
        last_seen[backfill_id] = {run.run_id: run.status for run in runs}
        return last_seen[backfill_id] == before and not is_undecided

    vars(asset_backfill)["backfill_runs_are_complete"] = are_complete


@cache
def _page_back_from_the_last_week() -> None:
    """The UI plots the "latest" partitions, which Dagster counts from today despite an end date."""
    stock = dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys

    def paginated(self: Any, context: Any, limit: int, ascending: bool, cursor: Any = None) -> Any:
        if not ascending and self.end and self.end < context.effective_dt:
            context = context.updated(effective_dt=self.end, dynamic_partitions_store=None)
        return stock(self, context, limit, ascending, cursor)

    dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys = paginated  # type: ignore[method-assign]
