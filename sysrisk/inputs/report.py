"""Inputs that no step needs: those of the report and of analyses."""

import polars as pl

from sysrisk.inputs.credit import RISK_PREMIA
from sysrisk.inputs.macro.gdp import GDP
from sysrisk.inputs.panels import balance_sheet, by_series
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.readers.records import Field

_EVENT = (Field("date", "date", ("day",)), Field("event", "text", ("label", "name")))


def _events(project: Project) -> pl.DataFrame:
    return project.reader.records(EVENTS.name, _EVENT)


CISS = by_series("market/ciss", "A published composite indicator of systemic stress.")
EVENTS = Source("events", "The events that the report marks.", _events)
RWA_INTENSITY = balance_sheet("rwa_intensity", "Risk-weighted assets over total assets.")
SOURCES = (CISS, EVENTS, GDP, RISK_PREMIA, RWA_INTENSITY)
