"""A planted change of contract is linked away: the comparison is with a market that has none."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import sysrisk
from sysrisk.analysis.changes import DRIVERS
from sysrisk.analysis.links import contract_steps
from sysrisk.project import Project
from sysrisk.report.data import ReportData
from sysrisk.report.history import history
from sysrisk.report.summary import summary
from sysrisk.weeks import WEEK
from tests.faults.conftest import Market
from tests.faults.test_breaks import SPLICE, WEDNESDAY
from tests.support import build, copy_project, held_open, select, set_cell

HIT, LAST = date(2024, 2, 19), date(2024, 3, 18)
SETTINGS = (
    "calendar.end = 2024-03-18\nliabilities.publication_lag_days = 0\nsimulation.draws = 4096\n"
    "uncertainty.resamples = 40\n[dependence]\nwindow_weeks = 8\nmin_weeks = 4\nfactors = 1\n"
)


def two_tiers(folder, settings=""):
    """A and B are senior. All quotes move alike, so that a planted step is measured exactly."""
    market = Market(folder)
    market.write("data/banks.csv", "bank,seniority\nA,SR\nB,SR\nC,SUB\nD,SUB\nE,SUB\n")
    market.write("sysrisk.toml", settings + SETTINGS)
    levels = {"B": 1.5, "C": 2, "D": 2.5, "E": 4}
    market.cds = market.cds.with_columns(**{b: pl.col("A") * x for b, x in levels.items()})
    market.save()
    return market


def ess(folder, column="ess_comparable"):
    return dict(select(folder, f"SELECT week, {column} FROM baseline_system_risk").rows())


def odds(share):
    return share / (1 - share)


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    """The subordinated quotes rise by 80% on a Wednesday, and by 10% of news on the day after."""
    root = tmp_path_factory.mktemp("links")
    markets = two_tiers(root / "broken"), two_tiers(root / "sound")
    markets[0].multiply("CDE", 1.8, WEDNESDAY)
    markets[1].write("overrides.toml", SPLICE.format(WEDNESDAY))  # for the same correlations
    for market in markets:
        market.multiply("CDE", 1.1, "2024-02-22")
        build(market.folder)
    with held_open(markets[0].folder) as folder:
        yield folder, ess(markets[1].folder, "ess")


def test_the_change_across_a_break_is_that_of_a_market_without_it(broken):
    folder, sound = broken
    quoted, linked, before = ess(folder, "ess"), ess(folder), HIT - WEEK
    assert quoted[before] == sound[before] and quoted[HIT] > 1.3 * sound[HIT]
    assert odds(linked[HIT]) / odds(linked[before]) == pytest.approx(
        odds(sound[HIT]) / odds(sound[before]), rel=0.02
    )
    assert all(linked[week] == quoted[week] for week in quoted if week >= HIT)


def test_the_contract_is_a_driver_and_the_rest_is_the_comparable_change(broken):
    results, linked = sysrisk.open_project(broken[0], check=False), ess(broken[0])
    first = min(linked)
    forth, back = results.changes(first, LAST), results.changes(LAST, first)
    assert forth.is_as_stored and back.is_as_stored
    assert forth.ess["change"] - forth.ess["contract"] == pytest.approx(
        linked[LAST] - linked[first]
    )
    for changes in (forth, back):
        assert sum(changes.ess[name] for name in DRIVERS) == pytest.approx(changes.ess["change"])
        parts = changes.pces.select(*DRIVERS).sum_horizontal()
        np.testing.assert_allclose(
            parts, changes.pces["after"] - changes.pces["before"], atol=1e-12
        )
    assert back.ess["contract"] == -forth.ess["contract"] < 0
    assert forth.pces.filter(pl.col("bank") < "C")["contract"].sum() < 0
    assert results.changes(HIT, LAST).ess["contract"] == 0


def test_the_report_and_the_band_compare_on_the_contract_of_their_week(broken):
    folder, linked = broken[0], ess(broken[0])
    change = linked[HIT] - linked[HIT - WEEK]
    data = ReportData(Project(folder), HIT)
    sure = data.estimates.uncertainty.change
    assert sure.change == pytest.approx(change) and sure.high < 0.5 * data.system["ess"] - change
    assert summary(data).tiles[1].value == f"{100 * change:+.2f} points"
    drawn = history(data).blocks[0].figure["data"][0]["y"]
    assert drawn == pytest.approx([linked[week] for week in linked if week <= HIT], rel=1e-4)
    earlier = ReportData(Project(folder), HIT - WEEK).system_history
    assert earlier["ess_comparable"].equals(earlier["ess"])


def test_a_week_alone_has_the_link_of_the_range_and_a_later_week_stands_in(broken, tmp_path):
    folder = copy_project(broken[0], tmp_path / "alone")
    (folder / "warehouse.duckdb").unlink()
    before, late = HIT - WEEK, HIT + 2 * WEEK
    for week in (before, late):
        build(folder, first=week, last=week)
    assert ess(folder)[before] == pytest.approx(ess(broken[0])[before], rel=0.02)
    build(folder, first=HIT, last=HIT)
    assert ess(folder)[before] == ess(broken[0])[before]


def test_results_that_begin_on_the_new_contract_are_charted_as_one_line(broken, tmp_path):
    folder = copy_project(broken[0], tmp_path / "late")
    with Project(folder).warehouse.transaction() as connection:
        connection.execute(f"DELETE FROM system_risk WHERE week < '{HIT}'")
    data = ReportData(Project(folder), LAST)
    [line] = history(data).blocks[0].figure["data"]
    assert data.links.by_week and len(line["y"]) == 5


def test_a_held_break_week_is_linked_by_the_next(broken, tmp_path):
    folder = copy_project(broken[0], tmp_path / "held")
    set_cell(folder / "data/cds/all.csv", HIT, "C", -5)
    build(folder)
    linked, before = ess(folder), HIT - WEEK
    assert HIT not in linked and linked[before] == pytest.approx(ess(broken[0])[before], rel=0.02)


def test_stored_bands_are_drawn_around_the_linked_line(broken, tmp_path):
    folder, before = copy_project(broken[0], tmp_path / "banded"), HIT - WEEK
    with Project(folder).warehouse.transaction() as connection:
        connection.execute(
            "INSERT INTO system_bands BY NAME SELECT week, ess, 0.9 * ess AS ess_low, "
            f"1.1 * ess AS ess_high, 40 AS resamples FROM system_risk WHERE week = '{before}'"
        )
    ribbon = history(ReportData(Project(folder), LAST)).blocks[0].figure["data"][-1]["y"]
    quoted = ess(folder, "ess")[before]
    link = odds(ess(folder)[before]) / odds(quoted)
    assert odds(np.array(ribbon)) == pytest.approx(
        link * odds(quoted * np.array([1.1, 0.9])), rel=1e-3
    )


def test_links_multiply_up_to_the_whole_and_without_any_the_view_is_as_quoted(broken, tmp_path):
    folder = copy_project(broken[0], tmp_path / "edited")
    quoted, linked = ess(folder, "ess"), ess(folder)

    def after(statement):
        with Project(folder).warehouse.transaction() as connection:
            connection.execute(statement)
        return ess(folder)

    twice = after(f"INSERT INTO contract_links VALUES ('{LAST}', '{LAST}', 1.25)")
    for week, once in linked.items():
        assert odds(twice[week]) == pytest.approx(odds(once) * (1.25 if week < LAST else 1))
    assert 0.99 < max(after("UPDATE contract_links SET link = 100").values()) < 1
    peak = max((week for week in quoted if week < HIT), key=quoted.get)
    told = history(ReportData(Project(folder), LAST)).paragraphs[0]
    assert f"peaked at {quoted[peak]:.1%} in the week of {peak}, as quoted then" in told
    assert after("DELETE FROM contract_links") == quoted
    changes = sysrisk.open_project(folder, check=False).changes(HIT - WEEK, HIT)
    assert changes.ess["contract"] == 0 and "counts as risk until" in changes.breaks[0]


def steps_of(market, addon="ratio"):
    build(market.folder, only=("adjusted_spreads",))
    steps = contract_steps(select(market.folder, "FROM adjusted_spreads"), addon)
    return {(str(week), bank): step for week, bank, step in steps.rows() if abs(step - 1) > 1e-9}


def test_the_rest_of_a_tier_that_follows_days_later_has_its_step_too(tmp_path):
    market = two_tiers(tmp_path / "market")
    market.write("data/banks.csv", "bank,seniority\nA,SR\nB,SUB\nC,SUB\nD,SUB\nE,SUB\n")
    market.multiply("CDE", 1.8, WEDNESDAY)
    market.multiply("B", 1.25, "2024-02-23")
    planted = {(str(HIT), bank): 1.25 if bank == "B" else 1.8 for bank in "BCDE"}
    assert steps_of(market) == pytest.approx(planted)


def test_the_papers_addon_carries_the_step_to_senior_banks_a_week_later(tmp_path):
    market = two_tiers(tmp_path / "market", 'preset = "paper"\n')
    market.multiply("CDE", 1.8, WEDNESDAY)
    # In units of A's quote, the add-on goes from 2.5 - 1.25 to 4.5 - 1.25.
    planted = {"A": 4.25 / 2.25, "B": 4.75 / 2.75} | dict.fromkeys("CDE", 1.8)
    assert steps_of(market, "medians") == pytest.approx(
        {("2024-02-26", bank): step for bank, step in planted.items()}
    )


def test_one_banks_clause_has_a_step_and_one_that_is_undone_in_the_week_has_none(tmp_path):
    market = two_tiers(tmp_path / "market")
    market.multiply("C", 1.2, WEDNESDAY)
    market.multiply("D", 1.2, "2024-03-05", "2024-03-06")
    long = market.cds.unpivot(index="Date", variable_name="bank", value_name="spread")
    bank, day = pl.col("bank"), pl.col("Date").cast(pl.String)
    is_new = (bank == "C") & (day >= WEDNESDAY) | (bank == "D") & day.str.contains("03-0[56]")
    long = long.with_columns(clause=pl.when(is_new).then(pl.lit("MM14")).otherwise(pl.lit("MM")))
    long.write_csv(market.folder / "data/cds/all.csv")
    assert steps_of(market) == pytest.approx({(str(HIT), "C"): 1.2})


@pytest.mark.parametrize(
    ("entry", "banks"),
    [
        (SPLICE.format(WEDNESDAY), "CDE"),
        (SPLICE.format(WEDNESDAY) + 'levels = "old"', ""),
        (SPLICE.format(WEDNESDAY) + 'levels = "new"', ""),
        (f'[[accept]]\nrule = "market_break"\nfrom = {WEDNESDAY}\nreason = "News"', ""),
    ],
)
def test_only_a_step_that_stays_in_the_levels_and_is_no_news_is_linked(tmp_path, entry, banks):
    market = two_tiers(tmp_path / "market")
    market.multiply("CDE", 1.8, WEDNESDAY)
    market.write("overrides.toml", entry)
    assert steps_of(market) == pytest.approx({(str(HIT), bank): 1.8 for bank in banks})


def test_a_week_without_quotes_hides_no_break(tmp_path):
    market = two_tiers(tmp_path / "market")
    market.multiply("CDE", 1.8, WEDNESDAY)
    market.multiply("ABCDE", None, "2024-02-19", "2024-02-23")
    market.write("overrides.toml", SPLICE.format(WEDNESDAY))
    assert steps_of(market) == pytest.approx({("2024-02-26", bank): 1.8 for bank in "CDE"})


def test_a_bank_that_missed_the_week_before_takes_its_tiers_step(tmp_path):
    market = two_tiers(tmp_path / "market")
    market.write("data/banks.csv", "bank,seniority\nA,SR\nB,SUB\nC,SUB\nD,SUB\nE,SUB\n")
    market.multiply("BCDE", 1.8, WEDNESDAY)
    market.multiply("B", None, "2024-02-10", "2024-02-21")
    assert steps_of(market) == pytest.approx({(str(HIT), bank): 1.8 for bank in "BCDE"})
