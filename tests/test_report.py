from datetime import date

import numpy as np
import polars as pl
import pytest

from sysrisk.project import Project
from sysrisk.report.attribution import capital, low_buffers, ranking
from sysrisk.report.certainty import certainty
from sysrisk.report.charts import ribbon
from sysrisk.report.data import ReportData
from sysrisk.report.summary import summary
from sysrisk.report.tails import by_model
from tests.support import held_open, set_cell, sysrisk, with_rough_bands, without_estimates


@pytest.fixture
def built(built):
    """These tests change its files, and only read its warehouse."""
    with held_open(built):
        yield built


def test_a_buffer_is_low_against_the_banks_with_far_less_risk():
    banks = pl.DataFrame(
        {
            "bank": list("ABCDE"),
            "pces": [0.45, 0.35, 0.1, 0.06, 0.04],
            "osii_buffer_pct": [2.5, 1.0, 0.5, 1.0, 1.5],
        }
    )
    assert low_buffers(banks) == ["B"]


def test_the_report_leaves_out_what_is_missing_and_warns_of_what_is_outdated(built):
    (built / "data/market/ciss.csv").unlink()
    set_cell(built / "data/cds/subordinated.csv", "2024-12-30", "ALD", 222)
    assert sysrisk("report", "--project", without_estimates(built)).status == 0
    page = (built / "reports/2024-12-30.html").read_text("utf-8").split("</main>")[0]
    assert "Synthetic data" in page and "risk-neutral" in page
    assert "outdated" in page.split("</header>")[0].lower()
    assert "VSTOXX" in page and "CISS" not in page and "Other indicators" not in page


def test_the_report_leads_with_the_bands_and_draws_them_and_the_proposed_buffers(built):
    data = ReportData(Project(with_rough_bands(built)), None)
    sure, proposed = data.estimates.uncertainty, data.estimates.buffers
    assert f"90% band {sure.ess_low:.1%} to {sure.ess_high:.1%}" in summary(data).tiles[0].note
    bar = ranking(data).blocks[0].figure["data"][0]
    ends = (
        np.subtract(bar["x"], bar["error_x"]["arrayminus"]),
        np.add(bar["x"], bar["error_x"]["array"]),
    )
    np.testing.assert_allclose(ends, sure.banks["pces_low", "pces_high"].to_numpy().T)
    section = capital(data)
    drawn = [trace["x"] for trace in section.blocks[0].figure["data"]]
    assert drawn == [proposed.banks[name].to_list() for name in ("buffer", "buffer_now")]
    assert f"from {sure.ess:.1%} to {proposed.ess:.1%}" in section.paragraphs[0]


def test_without_bands_or_a_proposal_the_report_says_why(built):
    with (built / "sysrisk.toml").open("a") as settings:
        settings.write("[uncertainty]\nreport_max_banks = 7\n")
    data = ReportData(Project(built), None)
    assert "band" not in summary(data).tiles[0].note
    assert "report_max_banks" in certainty(data).paragraphs[0]
    assert "error_x" not in ranking(data).blocks[0].figure["data"][0]
    reason, screen, _ = capital(data).paragraphs
    assert reason.startswith("No buffers are proposed") and "above-average share" in screen


def test_students_t_has_one_ess_among_the_choices_and_in_the_tail_by_model(built):
    data = ReportData(Project(with_rough_bands(built)), None)
    ess = data.estimates.uncertainty.choices.filter(kind="tail model")["ess"][0]
    assert f"{ess:.1%} with Student's t" in by_model(data).paragraphs[0]


def test_stored_bands_are_shaded_run_by_run():
    weeks = [date(2024, 1, day) for day in (1, 8, 22)]
    rows = pl.DataFrame({"week": weeks, "low": [1.0, 2.0, 3.0], "high": [4.0, 5.0, 6.0]})
    assert [shape["y"] for shape in ribbon(rows, "band")] == [[4, 5, 2, 1], [6, 3]]


def test_a_week_without_results_and_a_name_that_is_no_page_are_refused(built):
    without_estimates(built)
    assert "has no results" in sysrisk("report", "--project", built, "--week", "2001-01-01").err
    finished = sysrisk("report", "--project", built, "--out", built / "sysrisk.toml")
    assert finished.status == 2 and "synthetic" in (built / "sysrisk.toml").read_text()
