from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from sysrisk.models.dip.inputs import filtered_recovery, hazard_pd
from sysrisk.pipeline.engine import materialize
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.upkeep import tidy
from sysrisk.project import Project
from sysrisk.tables.credit.distress import TABLES
from sysrisk_assets.catalog import STEPS
from sysrisk_assets.credit import CIMDO_STEP, DIP_STEP
from tests.support import copy_project, select

BANKS = ["A", "B", "C", "D", "E", "F"]
DAYS = [day for n in range(30 * 7) if (day := date(2024, 1, 1) + timedelta(n)).weekday() < 5]
LAST = DAYS[-5]
WEEKS = [LAST - timedelta(weeks=n) for n in (2, 1, 0)]


def walks(seed):
    shocks = np.random.default_rng(seed).standard_normal((len(DAYS), len(BANKS) + 1))
    return 100 * np.exp(0.02 * (shocks[:, 1:] + shocks[:, :1]).cumsum(axis=0))


SENIOR, PRICES = walks(1).round(2), walks(2)[:, :3].round(2)
RECOVERY = np.random.default_rng(3).uniform(0.15, 0.3, len(DAYS)).round(3)


def quotes():
    """A to D quote both tiers, and F only on Mondays. A's subordinated quotes have recoveries."""
    rows = []
    for day, spreads, recovery in zip(DAYS, SENIOR, RECOVERY, strict=True):
        for bank, spread in zip(BANKS, spreads, strict=True):
            if bank != "F" or day.weekday() == 0:
                rows.append((day, bank, "SR", spread, None))
            if bank < "E":
                rows.append((day, bank, "SUB", 2 * spread, recovery if bank == "A" else None))
    return pl.DataFrame(rows, ["date", "bank", "seniority", "spread", "recovery"], orient="row")


def write(folder, cds, settings=""):
    data = folder / "data"
    data.mkdir(parents=True, exist_ok=True)
    (folder / "sysrisk.toml").write_text(
        f"[calendar]\nend = {LAST}\n[dependence]\nwindow_weeks = 20\nmin_weeks = 12\n"
        f"[simulation]\ndraws = 8192\n{settings}"
    )
    tiers = ["SUB"] * 4 + ["SR"] * 2
    banks = {"bank": BANKS, "name": BANKS, "country": list("XXYYZZ"), "seniority": tiers}
    pl.DataFrame(banks).write_csv(data / "banks.csv")
    cds.write_csv(data / "cds.csv")
    (data / "liabilities.csv").write_text("Date,A,B,C,D,E,F\n2023-12-31,600,500,400,300,120,80\n")
    prices = pl.DataFrame({"Date": DAYS, **dict(zip(BANKS, PRICES.T, strict=False))})
    prices.write_csv(data / "equity_prices.csv")
    (data / "physical_pds.csv").write_text(f"Date,A,B,C\n{WEEKS[0]},0.002,0.003,0.004\n")
    return folder


def run(folder, weeks, steps=(DIP_STEP, CIMDO_STEP)):
    plan = Plan(Project(folder), STEPS)
    tidy(plan, "test")
    list(materialize(plan, plan.with_ancestors(steps), weeks, "test"))
    return folder


def last(folder, table, where="true"):
    return select(folder, f"FROM {table} WHERE week = '{LAST}' AND {where} ORDER BY ALL")


def mean_of_pairs(changes):
    return np.corrcoef(changes.T)[np.triu_indices(changes.shape[1], 1)].mean()


def mean_of_prior(folder, spreads):
    """F's five pairs come from the main model."""
    borrowed = last(folder, "correlations", "bank < other AND other = 'F'")["correlation"].sum()
    return (10 * mean_of_pairs(np.diff(spreads[:, :5], axis=0)) + borrowed) / 15


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run(write(tmp_path_factory.mktemp("distress"), quotes()), WEEKS)


def test_each_variant_has_its_banks_and_adds_up(folder):
    system = last(folder, "dip_system")
    assert system.select("variant", "banks", "correlation").rows() == [
        ("baseline", 6, "cds"),
        ("equity", 3, "equity"),
        ("physical", 3, "cds"),
        ("senior", 4, "cds"),
        ("subordinated", 4, "cds"),
    ]
    np.testing.assert_allclose(system["premium"] / system["rate"], [2000, 1500, 1500, 1800, 1800])
    for table in ("dip_banks", "dip_countries"):
        sums = last(folder, table).group_by("variant").agg(pl.sum("premium", "share", "weight"))
        np.testing.assert_allclose(sums.sort("variant")["premium"], system["premium"])
        np.testing.assert_allclose(sums.select("share", "weight"), 1)
    ratio = dict(system.select("variant", pl.col("rate") / pl.col("baseline_rate")).rows())
    assert ratio["physical"] < ratio["senior"] < ratio["subordinated"] == 1


def test_each_variant_has_its_inputs(folder):
    def banks(variant):
        return last(folder, "dip_banks", f"variant = '{variant}'")

    filtered = filtered_recovery(RECOVERY[4::5], 270_400)
    np.testing.assert_allclose(banks("baseline")["recovery"], filtered)
    np.testing.assert_allclose(banks("senior")["pd"], hazard_pd(SENIOR[-5, :4], 0.4, 0.005))
    subordinated = hazard_pd(2 * SENIOR[-5, :4], filtered, 0.005)
    np.testing.assert_allclose(banks("subordinated")["pd"], subordinated)
    assert banks("physical")["pd"].to_list() == [0.002, 0.003, 0.004]
    expected = mean_of_pairs(PRICES[1:] / PRICES[:-1] - 1)
    assert banks("equity")["mean_correlation"].mean() == pytest.approx(expected)


def test_cimdo_takes_mean_pds_and_sixty_daily_changes(folder):
    means = select(folder, "SELECT bank, avg(pd) AS pd FROM default_probabilities GROUP BY 1")
    banks, system = last(folder, "cimdo_banks"), last(folder, "cimdo_system").row(0, named=True)
    np.testing.assert_allclose(banks["prior_pd"], means.sort("bank")["pd"])
    assert system["mean_correlation"] == pytest.approx(mean_of_prior(folder, SENIOR[-61:]))
    assert system["borrowed_pairs"] == 5
    assert system["pd_error"] < 1e-8
    joint = last(folder, "distress_dependence")["probability"].to_numpy().reshape(6, 6)
    joint = joint * banks["pd"].to_numpy()
    np.testing.assert_allclose(joint, joint.T, rtol=1e-8)
    all_others = last(folder, "cimdo_cascades", "at_least = 5")["probability"]
    np.testing.assert_allclose(all_others * banks["pd"], system["jpod"])
    triples = last(folder, "cimdo_triples")
    assert (len(triples), triples.row(0)[1:4]) == (6 * 4, ("A", "B", "C"))


@pytest.mark.parametrize("kind", ["static", "weekly"])
def test_the_other_correlations(folder, tmp_path, kind):
    copy = write(copy_project(folder, tmp_path / "p"), quotes(), f'[cimdo]\ncorrelation = "{kind}"')
    system = last(run(copy, [LAST], [CIMDO_STEP]), "cimdo_system").row(0, named=True)
    weekly = last(copy, "correlations", "bank < other")["correlation"].mean()
    expected = weekly if kind == "weekly" else mean_of_prior(copy, SENIOR)
    assert (system["correlation"], system["mean_correlation"]) == (kind, pytest.approx(expected))


def test_cimdo_can_take_bootstrapped_pds(folder, tmp_path):
    copy = write(copy_project(folder, tmp_path / "p"), quotes(), '[cimdo]\npd = "bootstrapped"')
    banks = last(run(copy, [LAST], [CIMDO_STEP]), "cimdo_banks")
    curve = select(copy, "FROM hazard_curves WHERE bank = 'B' AND seniority = 'SUB' ORDER BY week")
    assert len(curve) == 30
    assert banks["pd"][1] == curve["annual_pd"][-1]
    assert banks["prior_pd"][1] == pytest.approx(curve["annual_pd"].mean())


def test_a_week_alone_and_without_later_quotes_gives_the_same_rows(folder, tmp_path):
    week = WEEKS[1]
    run(write(tmp_path, quotes().filter(pl.col("date") < LAST)), [week])
    for table in TABLES:
        alone, ranged = (Project(f).warehouse.read(table, week, week) for f in (tmp_path, folder))
        assert len(alone)
        assert_frame_equal(alone, ranged, check_exact=True)


def test_a_held_week_loses_its_figures(folder, tmp_path):
    is_bad = (pl.col("date") == WEEKS[1]) & (pl.col("bank") == "B")
    cds = quotes().with_columns(spread=pl.when(is_bad).then(-5.0).otherwise("spread"))
    copy = run(write(copy_project(folder, tmp_path / "p"), cds), WEEKS)
    for table in TABLES:
        assert set(select(copy, f"SELECT week FROM {table.name}")["week"]) == {WEEKS[0], LAST}


def test_an_unsolved_week_stores_a_finding_and_no_figure(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("sysrisk.models.cimdo.posterior._MAX_STEPS", 1)
    settings = "[cimdo]\nfactors = 2\n[dip]\nthreshold = 0.99"
    copy = run(write(copy_project(folder, tmp_path / "p"), quotes(), settings), [LAST])
    assert last(copy, "cimdo_system").is_empty()
    assert {"cimdo_unsolved", "dip_imprecise"} <= set(last(copy, "quality_findings")["rule"])
