"""The variants and joint defaults on the European banks: the findings that the docs state."""

from datetime import date

import pytest
from scipy.stats import pearsonr, spearmanr

from sysrisk.pipeline.engine import materialize
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from sysrisk_assets.core.losses import LOSSES_STEP
from sysrisk_assets.credit import JOINT_DEFAULTS_STEP, VARIANTS_STEP
from tests.support import copy_project, select

PAPERS_WEEK = date(2022, 8, 29)


@pytest.fixture(scope="module")
def folder(real_data, tmp_path_factory):
    source = real_data / "data" / "european-banks"
    folder = copy_project(source, tmp_path_factory.mktemp("credit") / "european")
    reader = Project(folder).reader
    listed = sorted(set(reader.panel("equity_prices")["series"]) & set(reader.banks()["bank"]))
    with (folder / "sysrisk.toml").open("a") as file:
        file.write(
            f'\n[variants.equity]\ncorrelations = "equity"\n[variants.cds]\nbanks = {listed}'
        )
    plan = Plan(Project(folder), STEPS)
    list(materialize(plan, plan.with_ancestors([JOINT_DEFAULTS_STEP]), plan.weeks, "test"))
    losses = plan.with_ancestors([LOSSES_STEP, VARIANTS_STEP])
    list(materialize(plan, losses, [PAPERS_WEEK], "test"))
    return folder


def test_every_weeks_counts_have_the_moments_of_its_joint_defaults(folder):
    moments = select(
        folder,
        "FROM (SELECT week, sum(defaults * probability) AS mean, "
        "sum(defaults * (defaults - 1) * probability) AS pairs FROM number_of_defaults GROUP BY 1) "
        "JOIN (SELECT week, sum(jpd) FILTER (bank = other) AS pds, "
        "sum(jpd) FILTER (bank <> other) AS jpds FROM joint_defaults GROUP BY 1) USING (week)",
    )
    assert len(moments) > 800
    assert moments["mean"].to_numpy() == pytest.approx(moments["pds"].to_numpy(), rel=1e-3)
    assert moments["pairs"].to_numpy() == pytest.approx(moments["jpds"].to_numpy(), rel=1e-3)


def test_the_tails_rank_pces_alike_and_mes_less_so(folder):
    rows = select(folder, "FROM bank_risk_by_level ORDER BY bank")
    rows = rows.filter(week=PAPERS_WEEK, variant="baseline")
    wide, narrow = rows.filter(tail_probability=0.05), rows.filter(tail_probability=0.01)
    assert spearmanr(wide["pces"], narrow["pces"])[0] == pytest.approx(0.985, abs=0.01)
    assert spearmanr(wide["mes"], narrow["mes"])[0] == pytest.approx(0.93, abs=0.02)
    assert (narrow["mes"] > 0.9).sum() > 8 > (wide["mes"] > 0.9).sum()


def test_equity_and_cds_attributions_agree_in_size_more_than_in_rank(folder):
    rows = select(folder, f"FROM bank_risk WHERE week = '{PAPERS_WEEK}' ORDER BY bank")
    equity, cds = (rows.filter(variant=name)["pces"] for name in ("equity", "cds"))
    assert pearsonr(equity, cds)[0] > 0.9
    assert spearmanr(equity, cds)[0] == pytest.approx(0.85, abs=0.02)
