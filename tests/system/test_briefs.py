"""The brief across a restatement, and on the real data."""

import shutil
from datetime import date

from sysrisk.project import Project
from sysrisk.report.data import ReportData
from sysrisk.report.summary import summary
from sysrisk.report.terms import texts
from tests import support
from tests.support import build, edit_csv, multiply_cells, select

LAST = date(2024, 12, 30)


def test_a_working_brief_follows_a_restatement(ran):
    support.without_estimates(ran)
    assert support.sysrisk("report", "--brief", "--project", ran).status == 0
    path = ran / f"reports/{LAST}-brief.html"
    before = path.read_text("utf-8").split("</main>")[0]
    assert "How sure are we?" in before and "Contents" not in before
    multiply_cells(ran / "data/cds/subordinated.csv", ["ALD"], 1.2, first=LAST)
    assert support.sysrisk("run", "--project", ran).status == 0
    ess = select(ran, "SELECT arg_max(ess, week) FROM baseline_system_risk").item()
    after = path.read_text("utf-8").split("</main>")[0]
    assert f"<strong>{ess:.1%}" in after and f"<strong>{ess:.1%}" not in before
    assert "Contents" not in after


def test_the_change_of_2014_is_no_risk_in_a_country_with_two_quotes(european):
    """Both quotes are subordinated and about doubled, and there is no other market."""
    data = european / "data"
    shutil.rmtree(data / "market")
    for name in ("cds/SR", "cds/DutchSmall", "equity_prices", "market_caps"):
        (data / f"{name}.csv").unlink()
    edit_csv(data / "banks.csv", lambda cells: cells.filter(cells["bank"].is_in(["DB", "COMZ"])))
    build(support.without_estimates(european), first=date(2014, 9, 15), last=date(2014, 9, 22))
    told = " ".join(texts(summary(ReportData(Project(european), None))))
    assert "is no change in risk" in told and "without the change of contract" in told
    with Project(european).warehouse.transaction() as connection:
        connection.execute("DELETE FROM contract_links")
    told = " ".join(texts(summary(ReportData(Project(european), None))))
    assert "do not read it as a change in risk" in told and "made up of" not in told
