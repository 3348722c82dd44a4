"""Hands a step's weekly events to Dagster, all at once where its storage can take that."""

import logging
import time
from collections.abc import Iterable, Iterator

import dagster as dg
from dagster._core.events import StepMaterializationData

from sysrisk_orchestration.events import Event
from sysrisk_orchestration.internals.event_log import PooledEventLog


def recorded(context: dg.AssetExecutionContext, events: Iterable[Event]) -> Iterator[Event]:
    """Yields the events that the op must still yield. Dagster logs and commits each of those."""
    storage = context.instance.event_log_storage
    if not isinstance(storage, PooledEventLog) and not hasattr(storage, "stores_weeks_together"):
        yield from events
        return
    run, step_key = context.run, context.get_step_execution_context().step.key
    storage.store_event_batch([_entry(event, run, step_key) for event in events])


def _entry(event: Event, run: dg.DagsterRun, step_key: str) -> dg.EventLogEntry:
    is_verdict = isinstance(event, dg.AssetCheckEvaluation)
    kinds = dg.DagsterEventType
    kind = kinds.ASSET_CHECK_EVALUATION if is_verdict else kinds.ASSET_MATERIALIZATION
    return dg.EventLogEntry(
        error_info=None,
        level=logging.DEBUG,
        user_message="",
        run_id=run.run_id,
        timestamp=time.time(),
        step_key=step_key,
        job_name=run.job_name,
        dagster_event=dg.DagsterEvent(
            kind.value,
            run.job_name,
            event_specific_data=event
            if isinstance(event, dg.AssetCheckEvaluation)
            else StepMaterializationData(event),
            message=event.description or f"Week of {event.partition}.",
            step_key=step_key,
        ),
    )
