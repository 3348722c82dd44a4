"""A break, from the files to the correlations and the report, planted and real."""

from datetime import date

import numpy as np
import pytest
from scipy.stats import norm

import sysrisk
from sysrisk.models.default_probability import default_probability
from sysrisk.pipeline.batch import Batch
from sysrisk.project import Project
from sysrisk.report.data import ReportData
from sysrisk.report.summary import summary
from sysrisk_assets.credit.cimdo import CIMDO_STEP
from sysrisk_assets.credit.cimdo.priors import PriorMatrices
from tests import support
from tests.faults.conftest import Market
from tests.faults.test_breaks import SPLICE, WEDNESDAY
from tests.support import build, select

HIT, LAST = date(2024, 2, 19), date(2024, 3, 18)
BEFORE, ISDA = date(2014, 9, 15), date(2014, 9, 22)
SETTINGS = (
    'calendar.end = 2024-03-18\ncimdo.correlation = "rolling"\n'
    '[dependence]\nwindow_weeks = 8\nmin_weeks = 5\nfactors = 1\nestimator = "weekly"\n'
)
ACCEPT = f'[[accept]]\nrule = "market_break"\nfrom = {WEDNESDAY}\nreason = "Bail-in news"'
COUNTED = 'breaks = "counted"'


def broken_market(folder, setting="", entry=""):
    tiers = Market(folder)
    tiers.write("data/banks.csv", "bank,seniority\nA,SR\nB,SR\nC,SUB\nD,SUB\nE,SUB\n")
    tiers.write("sysrisk.toml", SETTINGS + setting)
    tiers.write("overrides.toml", entry)
    tiers.multiply("CDE", 1.8, WEDNESDAY)
    build(folder)
    return tiers


@pytest.mark.parametrize(
    ("setting", "entry", "counts"),
    [
        ("", "", False),
        ("", ACCEPT, True),
        (COUNTED, "", True),
        (COUNTED, SPLICE.format(WEDNESDAY), False),
    ],
)
def test_a_break_is_no_common_move_unless_it_was_news(tmp_path, setting, entry, counts):
    tiers = broken_market(tmp_path / "market", setting, entry)
    folder, quotes = tiers.folder, tiers.cds.to_pandas().set_index("Date")
    recovery, rate = select(folder, "FROM default_probabilities")["recovery", "risk_free_rate"].row(
        0
    )
    fridays = quotes[quotes.index.day_of_week == 4]
    weekly = fridays.apply(lambda bp: norm.ppf(default_probability(bp, recovery, rate))).diff()
    daily = quotes.diff()
    if not counts:
        weekly.loc["2024-02-23", list("CDE")] = daily.loc[WEDNESDAY, list("CDE")] = np.nan
    stored = select(folder, f"FROM correlations WHERE week = '{LAST}' ORDER BY bank, other")
    np.testing.assert_allclose(stored["correlation"], weekly.tail(8).corr().stack(), atol=1e-10)
    spanned = select(folder, "FROM quality_findings WHERE rule = 'break_in_window'")
    assert len(spanned) == (5 if (setting, entry) == (COUNTED, "") else 0)
    assert select(folder, "FROM contract_links").is_empty() == (entry == ACCEPT)

    banks = select(folder, f"FROM adjusted_spreads WHERE week = '{LAST}' ORDER BY bank")
    prior = PriorMatrices(Batch(Project(folder), CIMDO_STEP, [LAST]))
    found = prior.of("rolling", LAST, banks).values
    assert found == pytest.approx(daily.corr().to_numpy())


def test_a_break_is_named_where_it_reaches_the_figures(tmp_path):
    folder = broken_market(tmp_path / "market").folder
    results = sysrisk.open_project(folder, check=False)
    assert set(results.caveats(HIT).filter(rule="market_break")["bank"]) == set("CDE")
    told = support.sysrisk("explain", HIT, "--against", "previous", "--project", folder).out
    assert f"spans a break in the quotes of 3 banks on {WEDNESDAY}" in told and "Contract\n" in told
    assert results.changes(HIT, LAST).breaks == ()
    support.sysrisk("report", "--week", HIT, "--project", folder)
    page = (folder / f"reports/{HIT}.html").read_text("utf-8").split("</main>")[0]
    assert "Dashed red: a break" in page and '"text":"contract change"' in page
    assert "without the change of contract" in page
    support.sysrisk("export", "--format", "csv", "--project", folder)
    assert "ess_comparable" in (folder / "exports/csv/baseline_system_risk.csv").read_text()


def test_the_cds_network_does_not_see_the_break(european):
    """Were the break counted, its size would show in the share of the first components."""

    def network(entry):
        (european / "overrides.toml").write_text(entry)
        build(european, ("market",), ISDA, ISDA, only=("connectedness",))
        return select(european, "FROM connectedness WHERE basis = 'cds'")["risk_fraction"].item()

    found = network("")
    assert select(european, "FROM connectedness WHERE basis = 'cds'")["banks"].item() > 15
    assert found == pytest.approx(network(SPLICE.format(ISDA)), abs=1e-9)
    assert abs(found - network(ACCEPT.replace(WEDNESDAY, str(ISDA)))) > 0.005


@pytest.mark.parametrize("preset", ["", 'preset = "paper"\n'])
def test_the_isda_week_leads_with_an_ordinary_change(european, preset):
    settings = european / "sysrisk.toml"
    settings.write_text(preset + settings.read_text())
    build(support.without_estimates(european), first=BEFORE, last=ISDA)
    before, after = select(european, "FROM baseline_system_risk")["ess"]
    assert after - before > 0.1
    if preset:
        assert (before, after) == pytest.approx((0.186, 0.300), abs=0.001)
    change = summary(ReportData(Project(european), ISDA)).tiles[1].value
    assert (float(change.split()[0].lstrip("+\N{MINUS SIGN}"))) < 1.5
    drivers = sysrisk.open_project(european, check=False).changes(BEFORE, ISDA).ess
    assert drivers["contract"] > 0.85 * drivers["change"]

    # Putting the quotes themselves on the old contract is another way to the same link.
    link = select(european, "FROM contract_links")["link"].item()
    (european / "overrides.toml").write_text(SPLICE.format(ISDA) + 'levels = "old"')
    assert build(european, first=BEFORE, last=ISDA)["loss_tails"] == [ISDA]
    spliced = select(european, "FROM baseline_system_risk")
    assert spliced["ess"][1] == pytest.approx(1 / (1 + link * (1 / after - 1)), abs=0.015)
    assert spliced["ess_comparable"].equals(spliced["ess"])
