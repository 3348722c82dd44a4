"""DuckDB holds no keys, so a table's declaration does."""

import polars as pl
import pytest

from sysrisk.tables.declaration import Column, Table

PAIRS = Table(
    "pairs",
    "",
    ("bank", "tenor"),
    (Column("bank", "VARCHAR", "", nullable=True), Column("tenor", "DOUBLE", "", nullable=True)),
)


def conformed(rows):
    return PAIRS.conform(pl.DataFrame(rows, PAIRS.schema, orient="row")).rows()


def test_rows_that_share_only_part_of_a_key_are_kept_in_its_order():
    ordered = [(None, None), ("A", None), ("A", 5.0), ("B", 5.0)]
    assert conformed(ordered[::-1]) == ordered


@pytest.mark.parametrize("twice", [("A", 5.0), ("A", None), ("A", float("nan")), (None, None)])
def test_a_key_that_comes_twice_is_refused(twice):
    with pytest.raises(ValueError, match=r"would repeat its key \(bank, tenor\)"):
        conformed([twice, ("B", 5.0), ("A", 1.0), twice])
