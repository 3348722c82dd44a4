"""Tables of the macro indicators."""

from sysrisk.tables.declaration import Table
from sysrisk.tables.macro import banks, clearing, defaults, markets, ramsi

TABLES: tuple[Table, ...] = (
    *markets.TABLES,
    *defaults.TABLES,
    *banks.TABLES,
    *clearing.TABLES,
    *ramsi.TABLES,
)
