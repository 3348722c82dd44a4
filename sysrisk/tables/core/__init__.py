"""Tables of the main model."""

from sysrisk.tables.core import inputs, model, risk

TABLES = (*inputs.TABLES, *model.TABLES, *risk.TABLES)
