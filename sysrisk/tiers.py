"""Names the tiers of debt that a CDS covers: senior, senior non-preferred and subordinated."""

from typing import Literal, get_args

import polars as pl

Tier = Literal["SR", "SNP", "SUB"]
TIERS: tuple[str, ...] = get_args(Tier)
"""The most senior comes first."""
STANDARD_RATIO = 2
"""A subordinated spread is taken to be this many senior ones; docs/quotes.md has the evidence."""


def tier_rank(column: str = "seniority") -> pl.Expr:
    """Returns each tier's place in TIERS, so the most junior has the highest."""
    return pl.col(column).cast(pl.Enum(TIERS)).to_physical()
