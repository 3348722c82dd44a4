"""Measures the weekly systemic risk of a banking system, and each bank's share of it.

The names in `__all__` are public (docs/api.md and docs/plugins.md). Every module below is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sysrisk.analysis.amounts import Amounts
    from sysrisk.analysis.backtest import Backtest
    from sysrisk.analysis.changes import Changes
    from sysrisk.analysis.proposal import Buffers
    from sysrisk.analysis.uncertainty import EssChange, Uncertainty
    from sysrisk.analysis.whatif import WhatIf
    from sysrisk.api import SysriskWarning
    from sysrisk.api.attribution import Attribution, attribute
    from sysrisk.api.results import CreditAnalyses, Results, open_project
    from sysrisk.api.spillovers import Spillovers, spillovers
    from sysrisk.daily.today import Today
    from sysrisk.errors import InputError, SysriskError, WarehouseError
    from sysrisk.indicator import Indicator, Signal, reads
    from sysrisk.inputs.panels import by_series
    from sysrisk.pipeline.batch import Batch
    from sysrisk.pipeline.step import Output
    from sysrisk.settings.section import Section
    from sysrisk.tables.declaration import BANK, WEEK_COLUMN, Table, fraction, integer, number, text
    from sysrisk_quality.suite import Rule, Suite, present, rows_of, within

__version__ = "0.3.0"

__all__ = [
    "BANK",
    "WEEK_COLUMN",
    "Amounts",
    "Attribution",
    "Backtest",
    "Batch",
    "Buffers",
    "Changes",
    "CreditAnalyses",
    "EssChange",
    "Indicator",
    "InputError",
    "Output",
    "Results",
    "Rule",
    "Section",
    "Signal",
    "Spillovers",
    "Suite",
    "SysriskError",
    "SysriskWarning",
    "Table",
    "Today",
    "Uncertainty",
    "WarehouseError",
    "WhatIf",
    "attribute",
    "by_series",
    "fraction",
    "integer",
    "number",
    "open_project",
    "present",
    "reads",
    "rows_of",
    "spillovers",
    "text",
    "within",
]

# Loaded on first use, because every command imports this package.
_MODULES = {
    "sysrisk.analysis.amounts": ("Amounts",),
    "sysrisk.analysis.backtest": ("Backtest",),
    "sysrisk.analysis.proposal": ("Buffers",),
    "sysrisk.analysis.changes": ("Changes",),
    "sysrisk.analysis.uncertainty": ("EssChange", "Uncertainty"),
    "sysrisk.analysis.whatif": ("WhatIf",),
    "sysrisk.api.attribution": ("Attribution", "attribute"),
    "sysrisk.api.results": ("CreditAnalyses", "Results", "open_project"),
    "sysrisk.api.spillovers": ("Spillovers", "spillovers"),
    "sysrisk.api": ("SysriskWarning",),
    "sysrisk.daily.today": ("Today",),
    "sysrisk.errors": ("InputError", "SysriskError", "WarehouseError"),
    "sysrisk.indicator": ("Indicator", "Signal", "reads"),
    "sysrisk.inputs.panels": ("by_series",),
    "sysrisk.pipeline.batch": ("Batch",),
    "sysrisk.pipeline.step": ("Output",),
    "sysrisk.settings.section": ("Section",),
    "sysrisk.tables.declaration": (
        "BANK",
        "WEEK_COLUMN",
        "Table",
        "fraction",
        "integer",
        "number",
        "text",
    ),
    "sysrisk_quality.suite": ("Rule", "Suite", "present", "rows_of", "within"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'sysrisk' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
