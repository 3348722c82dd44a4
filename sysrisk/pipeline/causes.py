"""Says why weeks are held, one line per cause however many weeks it touches."""

from collections.abc import Sequence

import polars as pl

from sysrisk.pipeline.ledger import Entry
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk.warehouse import Warehouse
from sysrisk.weeks import describe


def causes(findings: pl.DataFrame) -> list[str]:
    """The first finding of each rule and bank, with the weeks that have one like it."""
    grouped = findings.sort("week", "date", "detail").group_by("rule", "bank", maintain_order=True)
    firsts = grouped.agg(pl.col("detail").first(), pl.col("week").unique())
    return [
        f"{describe(weeks)} [{rule}]: {detail}" for rule, _, detail, weeks in firsts.iter_rows()
    ]


def held_causes(warehouse: Warehouse, held: Sequence[Entry]) -> list[str]:
    unjudged = [entry for entry in held if not entry.inputs_version]
    judged = sorted({entry.week for entry in held if entry.inputs_version})
    errors = warehouse.read(QUALITY_FINDINGS).filter(pl.col("week").is_in(judged), severity="error")
    return causes(errors) + [
        f"{describe({e.week for e in unjudged if e.detail == detail})}: {detail}."
        for detail in dict.fromkeys(entry.detail for entry in unjudged)
    ]
