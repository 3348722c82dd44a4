"""Which weeks wait for a CDS file that ends before the others."""

from datetime import date

import polars as pl
import pytest

from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.project import Project

LAST = date(2024, 3, 18)


@pytest.mark.parametrize(
    ("banks", "waiting"), [("ABCDE", []), ("ABCD", []), ("AB", [LAST])], ids=str
)
def test_a_file_is_not_late_when_another_goes_on_with_most_of_its_series(market, banks, waiting):
    market.cds.head(-5).write_csv(market.folder / "data/cds/all.csv")
    market.cds.select("Date", *banks).tail(5).write_csv(market.folder / "data/cds/new.csv")
    assert list(QUOTES.waits(Project(market.folder))) == waiting


def test_of_weekly_files_only_the_newest_is_awaited(market):
    market.cds.head(-10).write_csv(market.folder / "data/cds/all.csv")
    market.cds.tail(10).head(5).write_csv(market.folder / "data/cds/new.csv")
    assert QUOTES.waits(Project(market.folder)) == {
        LAST: "quotes in data/cds/new.csv (ends 2024-03-15)"
    }


def test_the_same_banks_at_another_tenor_do_not_stand_in_for_a_late_file(market):
    market.cds.head(-5).write_csv(market.folder / "data/cds/all.csv")
    short = market.cds.unpivot(index="Date", variable_name="bank", value_name="spread")
    short.with_columns(tenor=pl.lit("1Y")).write_csv(market.folder / "data/cds/short.csv")
    assert list(QUOTES.waits(Project(market.folder))) == [LAST]
