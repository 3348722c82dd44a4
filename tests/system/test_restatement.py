"""A vendor corrects one quote of 2015 in the real data."""

from datetime import date

import dagster as dg
import polars as pl

from sysrisk.weeks import WEEK, weeks_between
from tests.operations.support import add_settings, instance_of, not_green
from tests.support import assert_same_tables, build, copy_project, select, set_cell, sysrisk

CORRECTED = date(2015, 11, 2)
WINDOW = 156


def test_only_the_weeks_that_read_the_quote_are_recomputed(european, tmp_path):
    settings = european / "sysrisk.toml"
    text = settings.read_text().replace("2006-01-02", "2014-01-06").replace("2022-08", "2019-04")
    settings.write_text(text.replace("seed = 1", "draws = 2048"))
    add_settings(european, "[operations]\nreport = false")
    from_nothing = copy_project(european, tmp_path / "from_nothing")
    command = ("run", "--only", "core", "--project", european)
    assert sysrisk(*command).status == 0
    ledger, old_results = select(european, "FROM ledger"), select(european, "FROM system_risk")
    for folder in (european, from_nothing):
        set_cell(folder / "data/cds/euro_sub.csv", "11/2/2015", "BNP", 150)

    assert sysrisk(*command).status == 0

    rewritten = select(european, "FROM ledger").join(
        ledger, on=ledger.columns, how="anti", nulls_equal=True
    )
    touched = rewritten.group_by("step").agg(pl.col("week").sort())
    in_window = weeks_between(CORRECTED, CORRECTED + WEEK * WINDOW)
    assert dict(touched.iter_rows()) == {
        **dict.fromkeys(("raw_cds", "default_probabilities"), in_window[:1]),
        "adjusted_spreads": in_window[:52],  # the add-on's ratio looks back that far
        "proxy_spreads": weeks_between(CORRECTED, CORRECTED + WEEK * (WINDOW + 8)),
        **dict.fromkeys(("universe", "correlations", "factor_loadings", "loss_tails"), in_window),
    }
    build(from_nothing)
    assert_same_tables(european, from_nothing)
    assert not_green(european, "system_risk") == {}

    quote = select(european, "FROM raw_cds_history").row(named=True)
    assert (quote["bank"], quote["date"], quote["spread_bp"]) == ("BNP", CORRECTED, 135.335)
    superseded = select(european, "FROM system_risk_history ORDER BY week")
    expected = old_results.filter(pl.col("week").is_in(in_window)).sort("week")
    assert superseded.select(expected.columns).equals(expected)
    with instance_of(european) as instance:
        runs = set(instance.get_run_ids())
        assert {quote["replaced_by"], *superseded["replaced_by"]} <= runs
        content = (european / "warehouse.duckdb").read_bytes()
        assert sysrisk(*command).out == "Everything is up to date.\n"
        assert (european / "warehouse.duckdb").read_bytes() == content
        [idle] = set(instance.get_run_ids()) - runs
        events = instance.all_logs(idle, dg.DagsterEventType.ASSET_MATERIALIZATION)
        assert not [one for one in events if one.asset_materialization.partition]
