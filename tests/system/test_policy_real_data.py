"""Proposals of buffers and what-ifs on the European banks, under the default settings."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from sysrisk import open_project
from sysrisk.analysis.buffer_limits import Policy
from sysrisk.analysis.buffers import set_up
from sysrisk.analysis.stored import load_week
from sysrisk.models.buffers import equal_impact, in_steps
from sysrisk.project import Project
from sysrisk.weeks import weeks_between
from tests.support import build, copy_project

EVERY_FOURTH = weeks_between(date(2016, 1, 11), date(2022, 8, 15))[::4]


@pytest.fixture(scope="module")
def project(real_data, tmp_path_factory):
    folder = copy_project(real_data / "data/european-banks", tmp_path_factory.mktemp("p") / "eu")
    (folder / "sysrisk.toml").write_text("[calendar]\nstart = 2006-01-02\nend = 2022-08-29")
    build(folder, first=date(2015, 1, 1))
    with (project := Project(folder)).warehouse.kept_open():
        yield project


def proposed(project, week, step=None):
    setup = set_up(load_week(project, week), Policy(step=step))
    buffers = equal_impact(setup.year).buffers
    return setup.banks.with_columns(buffer=in_steps(setup.year, buffers, step) if step else buffers)


def test_no_top_three_bank_is_cut_and_no_buffer_goes_to_zero(project):
    for week in EVERY_FOURTH:
        banks = proposed(project, week)
        top = banks.top_k(3, by="pces")
        assert (top["buffer"] >= top["buffer_now"] - 1e-12).all(), week
        assert banks["buffer"].min() >= 0.0025 - 1e-12, week


def test_no_buffer_moves_by_more_than_a_step_in_two_weeks(project):
    for week in EVERY_FOURTH:
        one, other = (proposed(project, week + timedelta(weeks=n), 0.0025) for n in (0, 2))
        assert (one["buffer"] != one["buffer_now"]).any(), week
        both = one.join(other, on="bank")
        assert (both["buffer"] - both["buffer_right"]).abs().max() <= 0.0025 + 1e-12, week


@pytest.mark.parametrize("country", ["Germany", "France", "Italy", "Spain", "Netherlands"])
def test_whole_steps_never_raise_a_countrys_risk(project, country):
    found = open_project(project.folder, check=False).buffers(
        country=country, step=0.0025, bands=False
    )
    assert found.ess <= found.ess_now + 1e-9


def test_a_thin_quote_that_doubles_spills_no_more_than_deutsche_banks(project):
    def mean_rise(bank):
        found = open_project(project.folder, check=False).whatif(spreads={bank: "x2"}, spill=True)
        others = found.banks.filter(~pl.col("bank").is_in(["LBBW", "DB"]))
        return (others["spread_bp_after"] - others["spread_bp_before"]).mean()

    assert mean_rise("LBBW") < mean_rise("DB")


def test_spill_comes_nearer_than_no_spill_to_what_followed_italy_in_may_2018(project):
    results, start, end = open_project(project.folder, check=False), "2018-05-07", "2018-05-28"
    then = results.table("adjusted_spreads", end, end).select("bank", real="adjusted_bp")
    banks = results.whatif(start, spreads={"Italy": "+120bp"}, spill=True).banks
    others = banks.filter(pl.col("country") != "Italy").join(then, on="bank")
    before, after, real = others["spread_bp_before", "spread_bp_after", "real"].to_numpy().T
    assert np.linalg.norm(after - real) < np.linalg.norm(before - real)
    assert np.corrcoef(after - before, real - before)[0, 1] > 0.5
