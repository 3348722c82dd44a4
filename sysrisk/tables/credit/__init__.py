"""Tables of the other CDS-based models."""

from sysrisk.tables.credit import defaults, distress

TABLES = (*defaults.TABLES, *distress.TABLES)
