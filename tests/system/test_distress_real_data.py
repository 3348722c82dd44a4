"""DIP and CIMDO on the European banks: the findings and errors that the docs state."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from sysrisk.models.cimdo import Prior, fit_posterior
from sysrisk.pipeline.engine import materialize
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.upkeep import tidy
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from sysrisk_assets.credit import CIMDO_STEP, DIP_STEP
from tests.support import copy_project, select

PEAK = date(2011, 11, 28)


@pytest.fixture(scope="module")
def folder(real_data, tmp_path_factory):
    source = real_data / "data" / "european-banks"
    folder = copy_project(source, tmp_path_factory.mktemp("distress") / "european")
    plan = Plan(Project(folder), STEPS)
    tidy(plan, "test")
    list(materialize(plan, plan.with_ancestors([DIP_STEP]), plan.weeks, "test"))
    list(materialize(plan, plan.with_ancestors([CIMDO_STEP]), [PEAK], "test"))
    return folder


def test_dip_peaks_in_the_sovereign_crisis(folder):
    """Black et al. (2013), Table 5: their highest figure is of 26 November 2011."""
    peaks = select(folder, "SELECT arg_max(week, rate) AS week FROM dip_system GROUP BY variant")
    assert len(peaks) == 2
    assert all(abs((week - date(2011, 11, 26)).days) < 7 for week in peaks["week"])


def test_the_factor_prior_stays_near_the_full_matrix(folder):
    banks = select(folder, f"FROM cimdo_banks WHERE week = '{PEAK}' ORDER BY bank")
    pd, thresholds = banks["pd"].to_numpy(), stats.norm.ppf(banks["prior_pd"])
    quotes = select(folder, "FROM raw_cds WHERE date <= '2011-12-02' ORDER BY date")
    daily = quotes.filter(pl.col("date").dt.weekday() <= 5)
    daily = daily.pivot("bank", index="date", values="spread_bp").tail(61).select(*banks["bank"])
    matrix = daily.to_pandas().diff().corr().to_numpy()

    generator, bits = np.random.default_rng(1), np.arange(len(pd))
    draws = (generator.multivariate_normal(0 * pd, matrix, 100_000) for _ in range(30))
    codes = np.concatenate([(assets < thresholds) @ 2**bits for assets in draws])
    seen, counts = np.unique(codes, return_counts=True)
    cells = ((seen >> bits[:, None]) & 1).astype(float)
    full = fit_posterior(Prior(counts / counts.sum(), cells), pd)
    collapse = stats.multivariate_normal.cdf(
        thresholds, cov=matrix, abseps=1e-30, maxpts=30_000, rng=1
    )
    jpod = collapse * np.exp(-1 - full.mu - full.multipliers.sum())

    system = select(folder, "FROM cimdo_system").row(0, named=True)
    ours = select(folder, "FROM distress_dependence ORDER BY bank, other")["probability"]
    gaps = np.abs(ours.to_numpy() - ((cells * full.mass) @ cells.T / pd).ravel())
    assert system["pd_error"] < 1e-8
    assert system["bsi"] == pytest.approx(pd.sum() / (1 - full.mass[0]), rel=0.01)
    assert system["jpod"] == pytest.approx(jpod, rel=0.3)
    assert gaps.mean() < 0.025
    assert gaps.max() < 0.2
