"""What a run's tags say. A re-execution inherits them, so a mark holds the id of its own run."""

from collections.abc import Mapping
from datetime import date
from typing import Protocol

from sysrisk.errors import InputError
from sysrisk.pipeline.work import Request
from sysrisk.weeks import monday, weeks_between

COMMAND_LINE = "sysrisk/command_line"
# The run's failure has been dealt with, so that the sensor does not repeat it.
NOTIFIED = "sysrisk/notified"
# One of the runs among which `sysrisk run` shares the weeks on a cluster.
PART = "sysrisk/part"
# Without this tag a run of `weekly` recomputes weeks that are up to date, as the UI's button says.
OUTDATED_ONLY = "sysrisk/outdated_only"
# The id of the run that was cut short, on the one that repeats it.
REPEATS = "sysrisk/repeats"
# `due` from when a run begins to publish until it has written the report.
REPORT = "sysrisk/report"
_FROM, _TO, _ONLY = "sysrisk/from", "sysrisk/to", "sysrisk/only"
_FIRST, _LAST = "dagster/asset_partition_range_start", "dagster/asset_partition_range_end"


class _Run(Protocol):
    @property
    def run_id(self) -> str: ...
    @property
    def tags(self) -> Mapping[str, str]: ...


def is_marked(run: _Run, mark: str) -> bool:
    return run.tags.get(mark) == run.run_id


def request_tags(request: Request) -> dict[str, str]:
    given = {_FROM: request.first, _TO: request.last, _ONLY: " ".join(request.groups)}
    return {tag: str(value) for tag, value in given.items() if value}


def request_tags_of(run: _Run) -> dict[str, str]:
    return {tag: run.tags[tag] for tag in (_FROM, _TO, _ONLY) if tag in run.tags}


def request_of(run: _Run) -> Request:
    first, last = (_week(run.tags[tag]) if tag in run.tags else None for tag in (_FROM, _TO))
    return Request(first, last, run.tags.get(_ONLY, "").split())


def range_tags(first: date, last: date) -> dict[str, str]:
    return {_FIRST: str(first), _LAST: str(last)}


def partitions_of(run: _Run) -> list[date]:
    only = run.tags.get("dagster/partition")
    first, last = (run.tags.get(tag, only) for tag in (_FIRST, _LAST))
    if first is None or last is None:
        raise InputError("The run has no weeks. Choose some, or launch the job `catch_up`.")
    return weeks_between(_week(first), _week(last))


def _week(tag: str) -> date:
    try:
        return monday(date.fromisoformat(tag))
    except ValueError:
        raise InputError(f"The run's tag {tag!r} is not a date. Write it as 2022-08-29.") from None
