"""Inputs that only the report reads."""

import polars as pl

from sysrisk.inputs.panels import by_series
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.readers.records import Field

_EVENT = (Field("date", "date", ("day",)), Field("event", "text", ("label", "name")))


def _events(project: Project) -> pl.DataFrame:
    return project.reader.records(EVENTS.name, _EVENT)


CISS = by_series("market/ciss", "A published composite indicator of systemic stress.")
EVENTS = Source("events", "The events that the report marks.", _events)
SOURCES = (CISS, EVENTS)
