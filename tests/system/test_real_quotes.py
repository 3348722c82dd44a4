"""The ISDA 2014 break and the thin quotes of the European banks, with the figures first seen."""

from datetime import date

import polars as pl
import pytest

import sysrisk
from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.project import Project
from sysrisk.readers.importing import import_files
from tests.support import build, copy_project, select, with_paper_preset

BEFORE, BREAK, LAST = date(2014, 9, 15), date(2014, 9, 22), date(2022, 8, 29)


def break_days(folder):
    broken = QUOTES.rows(Project(folder)).drop_nulls("break_sign")
    return dict(broken.group_by("date").len().rows())


def test_only_the_isda_day_is_a_break_and_no_crisis_is(real_data, european, tmp_path):
    assert break_days(european) == {BREAK: 14}
    later = copy_project(real_data / "data/european-banks-2024", tmp_path / "later")
    assert break_days(later) == {BREAK: 13}  # Credit Agricole's quote is frozen there
    import_files(real_data / "data/us-financials/Example_Small_1.xlsx", tmp_path / "us")
    assert break_days(tmp_path / "us") == {}


def test_kbc_returns_at_its_live_quote(european):
    build(european, first=date(2008, 2, 4), last=date(2008, 2, 11))
    weeks = (
        "FROM universe JOIN adjusted_spreads USING (week, bank) WHERE bank = 'KBCB' ORDER BY week"
    )
    assert select(european, weeks).select("basis", "quoted_bp").rows() == [
        ("proxy", 11),
        ("quote", 150),
    ]


def test_under_the_preset_thin_quotes_are_flagged_and_the_options_answer_them(european):
    settings = (with_paper_preset(european) / "sysrisk.toml").read_text()

    def shares(setting=""):
        changed = settings.replace("[dependence]", f"[dependence]\n{setting}")
        (european / "sysrisk.toml").write_text(changed)
        build(european, first=LAST)
        banks = select(european, "FROM bank_risk JOIN banks USING (bank)")
        return banks.filter(bank="CAIX")["pces"].item(), banks.filter(seniority="SR")["pces"].sum()

    caixa, senior = shares()
    assert (caixa, senior) == pytest.approx((0.005, 0.069), abs=0.002)
    caveats = sysrisk.open_project(european, check=False).caveats()
    thin = set(caveats.filter(rule="illiquid_quote")["bank"])
    assert {"CAIX", "SAB", "KBCB"} <= thin and not {"BNP", "CRAG", "SANT", "DB", "SOCG"} & thin
    assert caveats.filter(pl.col("rule") == "addon").height == 5
    assert shares('spreads = "quoted"')[1] == pytest.approx(0.019, abs=0.003)
    assert shares('estimator = "lagged"')[0] > 2 * caixa
