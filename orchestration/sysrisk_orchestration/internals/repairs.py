"""Two faults of Dagster's servers that no setting reaches. Only on a project's own instance."""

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
def _page_back_from_the_last_week() -> None:
    """The UI plots the "latest" partitions, which Dagster counts from today despite an end date."""
    stock = dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys

    def paginated(self: Any, context: Any, limit: int, ascending: bool, cursor: Any = None) -> Any:
        if not ascending and self.end and self.end < context.effective_dt:
            context = context.updated(effective_dt=self.end, dynamic_partitions_store=None)
        return stock(self, context, limit, ascending, cursor)

    dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys = paginated  # type: ignore[method-assign]
