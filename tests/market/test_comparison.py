"""The rankings side by side, in the views and in the report."""

import pandas as pd
import polars as pl
import pytest
from scipy.stats import spearmanr

from sysrisk.analysis.signals import stored_signals
from sysrisk.project import Project
from sysrisk.report.agreement import agreement
from sysrisk.report.data import ReportData
from sysrisk.report.indicators import indicators
from sysrisk_assets.catalog import STEPS
from tests.market.support import LAST, configure, stored
from tests.support import bring_up, copy_project, held_open, select

POOLS = {
    "pooled": ["pces", "dip", "srisk_beta", "ses", "systemic_cca"],
    "pooled_exposure": ["credit_mes", "equity_mes", "exposure_delta_covar", "nearness_to_default"],
}


def change(folder, *statements):
    with Project(folder).warehouse.transaction() as connection:
        for statement in statements:
            connection.execute(statement)


@pytest.fixture(scope="module")
def with_dip(whole, tmp_path_factory):
    folder = copy_project(whole, tmp_path_factory.mktemp("dip") / "project")
    steps = [s for s in STEPS if any(out.table.name == "dip_banks" for out in s.outputs)]
    change(bring_up(folder, steps, [LAST]), "UPDATE merton SET put = 1e6")  # all earn a rank
    with held_open(folder):
        yield folder


@pytest.fixture(scope="module")
def measures(with_dip):
    def table(name, condition=None):
        rows = stored(with_dip, name)
        return rows.query(condition) if condition else rows

    credit, market = table("bank_risk", "variant == 'baseline'"), table("market_risk")
    values = {
        "pces": credit["pces"],
        "credit_mes": credit["mes"],
        "dip": table("dip_banks", "variant == 'baseline'")["share"],
        "equity_mes": market["mes"],
        **market[["ses", "srisk", "srisk_beta", "srisk_dcc", "delta_covar"]],
        "exposure_delta_covar": table("equity_risk")["exposure_delta_covar"],
        "corisk": table("corisk").groupby("other")["corisk"].mean(),
        "nearness_to_default": -table("merton")["distance_to_default"],
        "systemic_cca": table("systemic_cca")["contribution"],
    }
    for basis in ("cds", "equity"):
        network = table("bank_connectedness", f"basis == '{basis}'")
        values[f"{basis}_pcas"] = network["pcas"]
        values[f"{basis}_centrality"] = network["centrality"].round(10)
    values = pd.DataFrame(values)
    places = (values.rank() - 0.5) / values.count()
    pools = pd.DataFrame({pool: places[own].mean(axis=1).round(10) for pool, own in POOLS.items()})
    return values.join(pools), places.join(pools)


def test_ranks_and_pools_of_like_measures(with_dip, measures):
    rows, (values, places) = stored(with_dip, "measure_ranks"), measures
    ranks = values.rank(method="min", ascending=False)
    for column, expected in (("value", values), ("percentile", places), ("rank", ranks)):
        found = rows.pivot(columns="measure", values=column).astype(float)
        pd.testing.assert_frame_equal(
            found, expected, check_like=True, check_names=False, atol=1e-9
        )
    voters = rows.dropna(subset="pool").groupby("pool")["measure"].agg(set)
    assert dict(voters) == {pool: set(own) for pool, own in POOLS.items()}


@pytest.fixture
def copy(with_dip, tmp_path):
    return copy_project(with_dip, tmp_path / "copy")


def test_a_put_below_a_basis_point_earns_no_rank_and_stands_below_the_others(copy):
    change(
        copy,
        "UPDATE merton SET put = liabilities * if(merton.bank = 'BIR', 1.1e-4, 0.9e-4) "
        "FROM liabilities WHERE (merton.week, merton.bank) = (liabilities.week, liabilities.bank)",
    )
    parts = stored(copy, "systemic_cca")["contribution"]
    assert parts.idxmax() != "BIR"
    ranked = stored(copy, "measure_ranks").query("measure == 'systemic_cca'")
    assert dict(ranked["rank"]) == {"BIR": 1}
    assert ranked["percentile"].item() == pytest.approx(1 - 0.5 / len(parts))


def test_a_pool_needs_two_votes_and_the_other_banks_mean_is_none(copy):
    """An unlisted bank's exposure has only its credit MES and its synthetic MES."""
    change(copy, "UPDATE synthetic_mes_fits SET method = 'mean'")
    measures = set(stored(copy, "measure_ranks").loc["CED", "measure"])
    assert {"pooled", "credit_mes"} < measures and not {"pooled_exposure", "equity_mes"} & measures


def test_a_bank_that_the_week_leaves_out_has_no_rank_and_takes_no_place(copy):
    change(copy, "UPDATE universe SET included = false WHERE bank = 'ALD'")
    rows = stored(copy, "measure_ranks")
    assert "ALD" not in rows.index
    assert sorted(rows.query("measure == 'srisk_beta'")["rank"]) == list(range(1, 9))


def test_totals_are_charted_over_the_liabilities_that_they_cover(copy):
    change(copy, "UPDATE market_risk SET srisk_beta = NULL WHERE bank = 'ALD'")
    debt, project = stored(copy, "liabilities")["liabilities"], Project(copy)
    lacking = stored(copy, "market_risk")["srisk_beta"].dropna().clip(lower=0)
    parts = stored(copy, "systemic_cca")["contribution"]
    found = pl.concat(rows for _, rows in stored_signals(project, LAST, LAST, []))
    captions = " ".join(chart.caption for chart in indicators(ReportData(project, LAST)).blocks)
    for label, own in (("fixed crisis", lacking), ("joint tail", parts)):
        covered = debt[own.index].sum()
        assert found.filter(label=label)["value"].item() == pytest.approx(own.sum() / covered)
        assert f"for {len(own)} banks with {covered / debt.sum():.0%} of the" in captions


def test_rank_correlations(with_dip, measures):
    found = stored(with_dip, "measure_correlations").query("measure == 'pces'")
    assert sorted(found["other"]) == sorted(measures[0])
    for row in found.itertuples():
        both = pd.concat([measures[0]["pces"], measures[0][row.other]], axis=1).dropna()
        assert (row.correlation, row.banks) == pytest.approx((spearmanr(both)[0], len(both)))


def test_a_synthetic_mes_is_marked_wherever_it_shows(with_dip):
    unlisted = select(with_dip, "FROM banks WHERE NOT listed")
    marked = stored(with_dip, "measure_ranks").query("is_synthetic")["measure"]
    assert dict(marked.groupby("bank").agg(set)) == {
        bank: {"equity_mes", "srisk", "srisk_beta", *POOLS} for bank in unlisted["bank"]
    }
    section = agreement(ReportData(Project(with_dip), LAST))
    chart, table = section.blocks
    column = table.header.index("Equity MES")
    assert {row[0].rstrip(" *") for row in table.rows if "†" in row[column]} == set(
        unlisted["name"]
    )
    assert {"Equity MES†", "DIP"} < set(chart.figure["layout"]["yaxis"]["ticktext"])
    assert "pooled over PCES, DIP, SRISK, SES and Systemic CCA" in section.paragraphs[0]
    error = stored(with_dip, "synthetic_mes_fits")["left_out_rmse"].item()
    assert f"off by {100 * error:.1f} points" in section.paragraphs[1]


def test_a_chart_says_when_it_holds_a_crash_for_its_window(changed):
    def holding():
        charts = indicators(ReportData(Project(changed), LAST)).blocks
        return {c.caption.split()[0] for c in charts if "holds a crash for 26 weeks" in c.caption}

    assert holding() == {"SRISK:", "Variance"}
    configure(changed, {"covar.form": '"states"', "cca.margins": '"levels"'})
    assert holding() == {"SRISK:", "Variance", "Delta", "Systemic"}
