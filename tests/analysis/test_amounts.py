"""Amounts in money and as a share of GDP."""

from datetime import date

import polars as pl
import pytest

from sysrisk.analysis.amounts import amounts_of
from sysrisk.project import Project
from sysrisk.report.data import ReportData
from sysrisk.report.summary import summary
from sysrisk_orchestration.cli.ranking import print_shares
from tests.support import (
    add_settings,
    copy_project,
    edit_csv,
    held_open,
    select,
    sysrisk,
    without_estimates,
)

WEEK = date(2024, 12, 30)
EUROS = '[money]\ncurrency = "EUR"\nunit = "million"\n'
QUARTERS = "Date,Area\n2023Q3,9e6\n2023Q4,1e6\n2024Q1,1e6\n2024Q2,1e6\n2024Q3,2e6\n2024Q4,9e6"


@pytest.fixture(scope="module")
def folder(small_built, tmp_path_factory):
    with held_open(copy_project(small_built, tmp_path_factory.mktemp("amounts") / "p")) as copy:
        (copy / "data/fx_rates.csv").write_text("Date,SEK\n2023-12-29,20\n2024-12-27,10")
        yield copy


@pytest.fixture
def with_gdp(folder, small_built):
    def with_gdp(text, settings=EUROS):
        (folder / "sysrisk.toml").write_text(
            (small_built / "sysrisk.toml").read_text().split("[money]")[0]
        )
        (folder / "data/macro/gdp.csv").write_text(text)
        return amounts_of(Project(add_settings(folder, settings)), WEEK)

    return with_gdp


def total(folder):
    rows = pl.read_csv(folder / "data/liabilities.csv").filter(Date="2024-09-30")
    return rows.drop("Date").sum_horizontal().item()


@pytest.mark.parametrize(
    ("text", "settings", "gdp"),
    [
        ("Date,Area\n2022,3e6\n2023,4e6\n2024,9e6", EUROS, 4e6),  # 2024 is not public yet
        ("Date,Area\n2022-01-01,3e6\n2023-01-01,4e6\n2024-01-01,9e6", EUROS, 4e6),
        ("Date,Area (EUR bn)\n2023,4000", EUROS, 4e6),
        ("Date,Area (bn)\n2023,4000", '[reading]\namounts_in = "millions"', 4e6),
        ("Date,Area (SEK bn)\n2023,40000", EUROS, 4e6),
        ("Date,Area\n2023,4e6", "", 4e6),
        (QUARTERS, EUROS + 'gdp_quarters = "single"', 5e6),
        (QUARTERS, EUROS + 'gdp_quarters = "annualised"', 2e6),
    ],
)
def test_gdp_is_a_public_years_in_the_liabilities_unit(with_gdp, text, settings, gdp):
    assert with_gdp(text, settings).gdp == pytest.approx(gdp)


def test_gdp_is_that_of_the_banks_countries(with_gdp, folder):
    countries = pl.read_csv(folder / "data/banks.csv")["country"].unique().to_list()
    text = f"Date,Elsewhere,{','.join(countries).upper()}\n2023,7e6" + ",1e6" * len(countries)
    assert with_gdp(text).gdp == 1e6 * len(countries)


@pytest.mark.parametrize(
    ("text", "settings", "reason"),
    [
        ("Date,Norland\n2023,4e6", EUROS, "no recent year for Estmark"),
        ("Date,Area\n2020,4e6", EUROS, "no recent year for Area"),
        ("Date,Area\n2023,4000", EUROS, "State its unit"),
        ("Date,Area (EUR bn)\n2023,4000", "", "the liabilities' unit is unknown"),
        ("Date,Area (USD bn)\n2023,4000", '[money]\nunit = "million"', "currency is unknown"),
        ("Date,Area (NOK bn)\n2023,40000", EUROS, "is in NOK"),
        ("Date,Area\n2022,2.5\n2023,-0.5", EUROS, "row 3: GDP is -0.5"),
        ("Date,Area\n2023-11,4e6\n2023-12,4e6", EUROS, "neither yearly nor quarterly"),
        (QUARTERS, EUROS, "Set gdp_quarters"),
    ],
)
def test_doubtful_gdp_gives_no_share_and_says_why(with_gdp, text, settings, reason):
    amounts = with_gdp(text, settings)
    assert "GDP" not in amounts.loss(0.1) and reason in amounts.note


def test_only_a_known_unit_is_worded(built):
    def worded(settings):
        (built / "sysrisk.toml").write_text(settings)
        return amounts_of(Project(built), WEEK).in_words(12_300)

    assert worded("") == worded('[money]\ncurrency = "EUR"') == "12,300 in the files' unit"
    assert worded('[money]\nunit = "million"') == "12.3 billion"
    edit_csv(
        built / "data/liabilities.csv",
        lambda cells: cells.select("Date", pl.exclude("Date").name.suffix(" (SEK m)")),
    )
    assert worded("") == "SEK 12.3 billion"
    assert worded('[money]\nunit = "billion"') == "12,300 in the files' unit"


def test_the_ranking_the_report_and_exports_give_the_same_amount(
    with_gdp, folder, tmp_path, capsys
):
    with_gdp("Date,Area\n2023,4e6")
    loss = total(folder) * select(folder, "SELECT arg_max(ess, week) FROM system_risk").item()
    words = f"€{loss / 1e6:.3g} trillion ({loss / 4e6:.1%} of GDP)"
    project = Project(without_estimates(folder))
    print_shares(project, WEEK, WEEK)
    assert words in capsys.readouterr().out
    assert words in summary(ReportData(project, None)).blocks[0].text
    sysrisk("export", "--format", "csv", "--from", WEEK, "--out", tmp_path, "--project", folder)
    for table, name in (("system", "ess"), ("bank", "contribution"), ("country", "contribution")):
        sums = pl.read_csv(tmp_path / f"{table}_risk.csv")[f"{name}_amount", f"{name}_gdp"].sum()
        assert sums.row(0) == pytest.approx((loss, loss / 4e6))
    assert "ess_amount,€ million" in (tmp_path / "columns.csv").read_text("utf-8")
