"""Proxies on the real quotes."""

from datetime import date

import polars as pl

from benchmarks.proxies import hide_thirds
from sysrisk.readers.importing import import_files
from tests.support import build, select


def test_a_hidden_third_is_found_again(real_data):
    rows = hide_thirds(real_data / "data/european-banks", draws=4, weeks_each=6)
    assert rows.unique(("draw", "week"))["ess_gap"].abs().median() <= 0.015
    assert rows["error"].abs().median() <= 0.3
    assert rows["is_held"].mean() >= 0.8


def test_lehman_does_not_live_on_with_or_without_its_shares(real_data, tmp_path):
    import_files(real_data / "data/us-financials/Example_Small_1.xlsx", folder := tmp_path / "us")
    for _ in range(2):
        build(folder, first=date(2008, 9, 1), last=date(2009, 6, 1), only=["universe"])
        weeks = select(folder, "FROM universe WHERE bank = 'LEH' AND week >= '2008-09-01'")
        assert weeks.filter("included")["week"].max() == date(2008, 9, 15)
        assert set(weeks.filter(~pl.col("included"))["reason"]) == {"gone"}
        (folder / "data/equity_prices.csv").unlink(missing_ok=True)
