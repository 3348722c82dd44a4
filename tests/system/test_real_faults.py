"""The faults of a real export are found, and real crises are not taken for faults."""

import shutil
from datetime import date

import polars as pl

from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.project import Project
from sysrisk.readers.importing import import_files
from sysrisk_quality.review import review
from tests.support import build, copy_project, select


def rejections(folder):
    causes = review(Project(folder))
    return [c for c in causes if c.rule.severity == "error" or c.rule.effect == "reject_quote"]


def test_no_european_quote_is_rejected_from_2007_to_the_pandemic(european):
    assert rejections(european) == []


def test_two_series_of_the_2024_export_are_a_thousand_times_too_large(real_data, tmp_path):
    folder = copy_project(real_data / "data/european-banks-2024", tmp_path / "project")
    # Nordea's balance sheet of 2004 lacks a digit, and a proxy has it in the system then.
    slip, *units = rejections(folder)
    assert (slip.rule.name, slip.bank, slip.weeks[-1].year) == ("liabilities_slip", "NORD", 2006)
    assert [(cause.suggestion.kind, cause.suggestion.keys) for cause in units] == [
        ("rescale", {"bank": bank, "factor": 0.001}) for bank in ("NORD", "VB")
    ]
    entry = '[[rescale]]\nbank = "{}"\nfactor = 0.001\nreason = "Decimal mark lost"\n'
    (folder / "overrides.toml").write_text(entry.format("NORD") + entry.format("VB"))
    assert [cause.rule for cause in rejections(folder)] == [slip.rule]


def test_aig_passes_and_lehman_is_ranked_until_its_default(real_data, tmp_path):
    workbook = shutil.copy(real_data / "data/us-financials/Example_Small_1.xlsx", tmp_path)
    folder = tmp_path / "project"
    import_files(tmp_path / workbook, folder)
    assert rejections(folder) == []
    assert QUOTES.rows(Project(folder)).select(pl.max("spread_bp").round()).item() == 3117
    build(folder, first=date(2008, 9, 8), last=date(2008, 9, 22))
    ranked = select(folder, "SELECT week, 'LEH' IN list(bank) FROM bank_risk GROUP BY 1 ORDER BY 1")
    assert ranked.to_series(1).to_list() == [True, True, False]
