"""Two faults of Dagster's servers that no setting reaches. Only on a project's own instance."""

import sys
from functools import cache
from typing import Any

import dagster as dg

_BACKFILL_SECONDS = 5


def repair_servers() -> None:
    _page_back_from_the_last_week()
    # A backfill otherwise idles for up to 30 seconds before each of its runs.
    if daemon := sys.modules.get("dagster._daemon.controller"):
        vars(daemon)["DEFAULT_DAEMON_INTERVAL_SECONDS"] = _BACKFILL_SECONDS


@cache
def _page_back_from_the_last_week() -> None:
    """The UI plots the "latest" partitions, which Dagster counts from today despite an end date."""
    stock = dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys

    def paginated(self: Any, context: Any, limit: int, ascending: bool, cursor: Any = None) -> Any:
        if not ascending and self.end and self.end < context.effective_dt:
            context = context.updated(effective_dt=self.end, dynamic_partitions_store=None)
        return stock(self, context, limit, ascending, cursor)

    dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys = paginated  # type: ignore[method-assign]
