"""Every table and view of the warehouse, declared once. Views follow what they select from."""

from sysrisk.tables import core, credit, macro, market, records
from sysrisk.tables.baseline import BASELINE_VIEWS
from sysrisk.tables.declaration import Table

_DECLARED = (
    *core.TABLES,
    *credit.TABLES,
    *market.TABLES,
    *macro.TABLES,
    *BASELINE_VIEWS.values(),
    *records.TABLES,
)
_HISTORIES = tuple(table.history for table in _DECLARED if table.keeps_history)

ALL_TABLES: dict[str, Table] = {table.name: table for table in (*_DECLARED, *_HISTORIES)}
