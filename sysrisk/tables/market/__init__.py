"""Tables of the market indicators."""

from sysrisk.tables.market import comparison, daily, equity, networks, ses, spillovers

TABLES = (
    *equity.TABLES,
    *ses.TABLES,
    *networks.TABLES,
    *spillovers.TABLES,
    *daily.TABLES,
    *comparison.TABLES,
)
