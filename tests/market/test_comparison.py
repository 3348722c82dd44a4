"""The rankings side by side, in the views and in the report."""

import pandas as pd
import pytest
from scipy.stats import spearmanr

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


@pytest.fixture(scope="module")
def with_dip(whole, tmp_path_factory):
    folder = copy_project(whole, tmp_path_factory.mktemp("dip") / "project")
    steps = [s for s in STEPS if any(out.table.name == "dip_banks" for out in s.outputs)]
    with held_open(bring_up(folder, steps, [LAST])):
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
    assert {row[0] for row in table.rows if row[column].endswith("*")} == set(unlisted["name"])
    assert {"Equity MES*", "DIP"} < set(chart.figure["layout"]["yaxis"]["ticktext"])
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
