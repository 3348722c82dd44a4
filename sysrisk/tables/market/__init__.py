"""Tables of the market indicators."""

from sysrisk.tables.market import comparison, equity, networks, ses

TABLES = (*equity.TABLES, *ses.TABLES, *networks.TABLES, *comparison.TABLES)
