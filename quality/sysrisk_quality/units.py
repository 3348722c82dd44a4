"""How a finding of a wrong unit is worded."""

import polars as pl

MEND = "`sysrisk check` prints an override for it."


def misfit(value: str) -> list[pl.Expr]:
    """From `unit_factor`: how many `times` too large or small a value is, and what would fit."""
    factor = pl.col("unit_factor")
    return [
        pl.max_horizontal(factor, 1 / factor).alias("times"),
        pl.when(factor > 1).then(pl.lit("large")).otherwise(pl.lit("small")).alias("size"),
        (pl.col(value) / factor).alias("fitting"),
    ]
