"""What the brief and the banks' pages tell a committee, and the charts and tables of a notebook."""

import re
from datetime import date

import polars as pl
import pytest

import sysrisk
from sysrisk.demo import write_project
from sysrisk.project import Project
from sysrisk.report import attribution, banks, dependence, records, tails
from sysrisk.report.blocks import Section
from sysrisk.report.data import ReportData
from sysrisk.report.summary import _standing, summary
from sysrisk.report.terms import texts, with_terms
from sysrisk.weeks import WEEK
from sysrisk.wording import percent
from tests import support
from tests.support import build, edit_csv, select, set_cell

LAST = date(2024, 12, 30)
HELD, LEAVES = LAST - 3 * WEEK, LAST - WEEK
ODD = "<b>$A$</b> & Co"


@pytest.fixture(scope="module")
def eventful(shared):
    """ALD's name is odd, BIR is a reference, CED leaves, the last bank is unquoted."""

    def make(folder):
        write_project(folder, banks=8, weeks=30, unquoted=1)
        edit_csv(
            folder / "data/banks.csv",
            lambda cells: cells.with_columns(
                name=cells["name"].scatter(0, ODD), in_system=pl.Series(list("YNYYYYYY"))
            ),
        )
        set_cell(folder / "data/cds/subordinated.csv", HELD, "ALD", -5)
        (folder / "overrides.toml").write_text(
            f'[[leave_out]]\nbank = "CED"\nfrom = {LEAVES}\nreason = "Sold"\n'
        )
        build(support.without_estimates(folder))

    return shared("eventful", make)


def told(folder, week=None):
    return " ".join(texts(summary(ReportData(Project(folder), week))))


def standing(levels):
    data = ReportData.__new__(ReportData)
    weeks = [LAST - WEEK * ago for ago in reversed(range(len(levels)))]
    data.system_history = pl.DataFrame({"week": weeks, "ess": levels, "ess_comparable": levels})
    data.system, data.breaks = {"ess": levels[-1]}, []
    return _standing(data)[1]


@pytest.mark.parametrize(
    ("levels", "words"),
    [
        ([0.1, 0.2], "only 2 weeks"),
        ([*[0.1] * 256, 0.7, 0.6], "the 2nd highest of the 258 weeks"),
        ([*[0.1] * 59, 0.6], "the highest of the 60 weeks"),
        ([*[0.6] * 59, 0.1], "the lowest of the 60 weeks"),
        ([*[0.1] * 75, *[0.6] * 24, 0.3], "higher than in 75% of the 100 weeks"),
        ([*[0.1] * 19, *[0.6] * 80, 0.3], "lower than in 80% of the 100 weeks"),
    ],
)
def test_the_place_in_history_is_never_rounded_to_a_record(levels, words):
    assert words in standing(levels)


def test_a_percentage_reaches_all_or_nothing_only_when_it_is():
    shown = [percent(share, 0) for share in (0, 0.004, 0.5, 0.996, sum([0.1] * 10))]
    assert shown == ["0%", "under 1%", "50%", "over 99%", "100%"]


def test_the_brief_tells_of_a_gap_and_of_a_bank_that_left(eventful):
    after = told(eventful, HELD + WEEK)
    assert "The week before has no result: the data failed its checks" in after
    assert "over 2 weeks" in after and "on the week before" not in after
    name = select(eventful, "SELECT name FROM banks WHERE bank = 'CED'").item()
    leaving = told(eventful, LEAVES)
    assert f"{name} left the system" in leaving and "of it from entries and exits" in leaving
    assert f"Left out by a recorded decision: {name}." in leaving


def test_a_proxy_has_its_own_mark_everywhere_and_a_reference_is_nowhere(eventful):
    data = ReportData(Project(eventful), None)
    [(code, name)] = select(
        eventful,
        f"SELECT bank, name FROM proxy_spreads JOIN banks USING (bank) WHERE week='{LAST}'",
    ).rows()
    share = data.banks.filter(bank=code)["pces"].item()
    assert f"Proxied banks carry {share:.0%} of the risk: {name}." in told(eventful)
    builders = (attribution.ranking, attribution.capital, banks.key, tails.by_model)
    for section in (one(data) for one in (*builders, dependence.together, dependence.factors)):
        text = " ".join(texts(section))
        assert not re.search(rf"{name}(?! \(proxy\))|\(proxy\) \*", text), section.title
        assert "BIR" not in text and data.name("BIR") not in text
    [page] = (one for one in banks.pages(data) if one.title == f"{name} (proxy)")
    peer, spread = select(
        eventful,
        "SELECT arg_max(peer, weight), max(proxy_bp) FROM proxy_peers "
        f"JOIN proxy_spreads USING (week, bank) WHERE week = '{LAST}'",
    ).row(0)
    assert data.name(peer) in page.paragraphs[1] and "either way" in page.paragraphs[1]
    assert page.tiles[3].value == f"{spread:.0f}"
    assert [trace["name"] for trace in page.blocks[0].figure["data"]] == ["Proxy"]


def test_a_caveat_says_which_way_and_the_fits_diagnostics_stay_in_the_annex(built):
    with Project(support.without_estimates(built)).warehouse.transaction() as connection:
        connection.execute(
            "INSERT INTO quality_findings BY NAME SELECT $week AS week, 'warning' AS severity, "
            "'Seen.' AS detail, * FROM (VALUES ('correlations', 'illiquid_quote', 'ALD'), "
            "('loadings', 'improper_matrix', NULL)) AS t(suite, rule, bank)",
            {"week": LAST},
        )
    data = ReportData(Project(built), None)
    brief = " ".join(texts(summary(data)))
    assert "a quote that seldom trades" in brief and "improper" not in brief
    assert "need not agree with each other" in " ".join(texts(records.quality(data)))
    [page] = (one for one in banks.pages(data) if one.title == f"{data.name('ALD')} *")
    assert "probably too low" in page.blocks[0].rows[0][2]


def test_a_failed_bank_stays_failed_when_its_balance_sheet_expires(built):
    with Project(support.without_estimates(built)).warehouse.transaction() as connection:
        for week, reason in ((LAST - WEEK, "gone"), (LAST, "no_liabilities")):
            connection.execute(
                "INSERT INTO universe BY NAME SELECT * REPLACE ('LEH' AS bank, false AS included, "
                "$reason AS reason, NULL AS basis) FROM universe WHERE week = $week LIMIT 1",
                {"week": week, "reason": reason},
            )
    brief = told(built)
    assert "Left out as apparently failed or merged: LEH." in brief and "unknown size" not in brief


def test_a_term_is_spelled_out_where_it_is_first_used():
    sections = [Section("One", ["PDs and LRMES"]), Section("Two", ["A PD, MES and ESSEN"])]
    assert [list(one.terms) for one in with_terms(sections)] == [["PD", "LRMES"], ["MES"]]


def test_a_notebook_gets_the_reports_charts(eventful):
    results = sysrisk.open_project(eventful, check=False)
    stored = select(eventful, "FROM baseline_bank_risk ORDER BY week, pces DESC")
    assert list(results.plot("ranking").data[0].x) == stored.filter(week=LAST)["pces"].to_list()
    drawn = results.plot(f"share/{ODD}", LEAVES).data[0].y
    shares = stored.filter(pl.col("week") <= LEAVES, bank="ALD")["pces"].to_list()
    assert drawn[-3] is None  # the held week
    assert [y for y in drawn if y] == pytest.approx(shares, rel=1e-4)
    for name, message in (
        ("pie", "Choose level, "),
        ("agreement", "has no chart"),
        ("pd/Z", "no bank"),
    ):
        with pytest.raises(sysrisk.InputError, match=message):
            results.plot(name)


def test_a_notebook_shows_results_as_tables_and_names_as_text(eventful):
    found = sysrisk.open_project(eventful, check=False).whatif(spreads={"all": "+10bp"})
    shown = found._repr_html_()
    assert "<td>&lt;b&gt;$A$&lt;/b&gt; &amp; Co</td>" in shown and "<b>" not in shown
    assert f"<td>after.ess</td><td>{found.after['ess']:.4g}</td>" in shown
    assert shown.count(" (proxy)</td>") == 1 and "Settings" not in shown
