"""A break, from the files to the report, before and after its splice."""

from datetime import date

import numpy as np
import pytest

import sysrisk
from sysrisk.pipeline.batch import Batch
from sysrisk.project import Project
from sysrisk_assets.credit.cimdo import CIMDO_STEP
from sysrisk_assets.credit.cimdo_priors import PriorMatrices
from tests import support
from tests.faults.conftest import Market
from tests.faults.test_breaks import DAY, SPLICE, WEDNESDAY
from tests.support import build, select

SETTINGS = "calendar.end = 2024-03-18\n[dependence]\nwindow_weeks = 8\nmin_weeks = 5\nfactors = 1"


def test_a_midweek_break_is_marked_where_it_reaches_the_figures_until_it_is_spliced(tmp_path):
    tiers = Market(tmp_path / "market")
    tiers.write("data/banks.csv", "bank,seniority\nA,SR\nB,SR\nC,SUB\nD,SUB\nE,SUB\n")
    folder, hit = tiers.folder, date(2024, 2, 26)
    tiers.write(
        "sysrisk.toml",
        SETTINGS,
    )
    tiers.multiply("CDE", 1.8, WEDNESDAY)
    build(folder)
    results = sysrisk.open_project(folder, check=False)
    assert set(results.caveats(hit).filter(rule="market_break")["bank"]) == set("CDE")
    spanned = select(folder, "SELECT week FROM quality_findings WHERE rule = 'break_in_window'")
    assert (spanned["week"].min(), len(spanned)) == (hit, 4)
    told = support.sysrisk("explain", hit, "--against", "previous", "--project", folder).out
    assert f"spans a break in the quotes of 3 banks on {WEDNESDAY}" in told
    assert "Carried on the other quotes' move, ESS would be about" in told
    assert "illiquid_quote" not in results.caveats(hit)["rule"]
    assert results.changes(hit, "2024-03-18").breaks == ()
    support.sysrisk("report", "--week", hit, "--project", folder)
    page = (folder / f"reports/{hit}.html").read_text("utf-8").split("</main>")[0]
    assert "Dashed red: a break" in page and '"text": "break"' in page and "contract break" in page

    tiers.write("overrides.toml", SPLICE.format(WEDNESDAY))
    build(folder)
    assert select(folder, "FROM quality_findings WHERE rule LIKE '%break%'").is_empty()
    assert "do not compare" in results.changes(DAY, hit).breaks[0]
    # The senior banks lose the week too: the break reached them through the add-on.
    stored = select(folder, "FROM correlations WHERE week = '2024-03-18' ORDER BY bank, other")
    expected = support.weekly_changes(folder).drop(np.datetime64(hit)).tail(7).corr()
    np.testing.assert_allclose(stored["correlation"], expected.to_numpy().ravel(), atol=1e-10)
    assert set(stored["observations"]) == {7}

    # CIMDO's prior is of daily changes, and loses only the Wednesday.
    last = date(2024, 3, 18)
    banks = select(folder, f"FROM adjusted_spreads WHERE week = '{last}' ORDER BY bank")
    prior = PriorMatrices(Batch(Project(folder), CIMDO_STEP, [last]))
    daily = tiers.cds.to_pandas().set_index("Date").diff()
    daily.loc[WEDNESDAY, list("CDE")] = np.nan
    found = prior.of("rolling", last, banks.with_row_index("place")).values
    assert found == pytest.approx(daily.corr().to_numpy())
