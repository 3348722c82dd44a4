"""Hands weekly events to the run's instance: all at once if it is ours, else one by one."""

import logging
import time
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData,
)
from dagster._core.events import AssetMaterializationPlannedData, StepMaterializationData
from dagster_shared.record import copy

from sysrisk_orchestration.internals.event_log import is_own

_Kind = dg.DagsterEventType


def record_materializations(
    context: dg.OpExecutionContext, events: Iterable[dg.AssetMaterialization]
) -> None:
    if not is_own(context.instance):
        for event in events:
            context.log_event(event)
        return
    described = (
        (StepMaterializationData(event), event.description or f"Week of {event.partition}.")
        for event in events
    )
    _record(context, _Kind.ASSET_MATERIALIZATION, described)


def record_verdicts(
    context: dg.OpExecutionContext, verdicts: Sequence[dg.AssetCheckEvaluation]
) -> None:
    """Dagster shows a week's check as missing unless it names the week's last materialization."""
    latest = {
        key: context.instance.get_latest_storage_id_by_partition(key, _Kind.ASSET_MATERIALIZATION)
        for key in {verdict.asset_key for verdict in verdicts if verdict.partition}
    }

    def linked(verdict: dg.AssetCheckEvaluation) -> dg.AssetCheckEvaluation:
        if not verdict.partition or verdict.partition not in latest[verdict.asset_key]:
            return verdict
        target = AssetCheckEvaluationTargetMaterializationData(
            storage_id=latest[verdict.asset_key][verdict.partition],
            run_id=context.run.run_id,
            timestamp=time.time(),
        )
        return copy(verdict, target_materialization_data=target)

    described = ((linked(v), v.description or f"Week of {v.partition}.") for v in verdicts)
    _record(context, _Kind.ASSET_CHECK_EVALUATION, described)


def record_held(context: dg.OpExecutionContext, key: dg.AssetKey, weeks: Iterable[date]) -> None:
    """A week turns red when a run that planned it fails without it. `catch_up` plans no others."""
    described = (
        (AssetMaterializationPlannedData(key, str(week), None), f"The week of {week} is held.")
        for week in weeks
    )
    _record(context, _Kind.ASSET_MATERIALIZATION_PLANNED, described)


def _record(
    context: dg.OpExecutionContext, kind: dg.DagsterEventType, events: Iterable[tuple[Any, str]]
) -> None:
    run, step_key = context.run, context.get_step_execution_context().step.key
    entries = [
        dg.EventLogEntry(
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
                event_specific_data=data,
                message=message,
                step_key=step_key,
            ),
        )
        for data, message in events
    ]
    if is_own(context.instance):
        context.instance.event_log_storage.store_event_batch(entries)
    else:
        for entry in entries:
            context.instance.handle_new_event(entry)
