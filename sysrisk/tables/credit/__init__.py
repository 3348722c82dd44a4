"""Tables of the other CDS-based models."""

from sysrisk.tables.credit import bands, defaults, distress

TABLES = (*defaults.TABLES, *distress.TABLES, *bands.TABLES)
