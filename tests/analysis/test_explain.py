import re
from decimal import Decimal

import pytest

from sysrisk.analysis.lineage import FILES, find_column, input_files
from sysrisk.registry import installed
from sysrisk_orchestration.specs import table_metadata
from tests.support import select, sysrisk


def test_the_cited_row_holds_the_quote(small_built):
    out = sysrisk("explain", "2024-12-04", "elm", "--project", small_built).out
    quote, day, file, row = re.search(r"Quote +(\S+) bp .* of (\S+): (\S+) row (\d+)", out).groups()
    line = (small_built / file).read_text().splitlines()[int(row) - 1]
    assert line == f"2024-12-06,{quote}" and day == "2024-12-06"
    figure = dict(re.findall(r"^ (\S+) +([\d.]+)(?:%| bp)", out, re.MULTILINE))
    pces, weight, mes, ess = (float(figure[name]) for name in ("PCES", "Weight", "MES", "ESS"))
    assert pces == pytest.approx(weight * mes / ess, abs=0.02)
    assert float(figure["Spread"]) == pytest.approx(float(quote) + float(figure["Add-on"]))


def test_a_restatement_shows_the_old_and_new_quote_and_result(small_built, troubled):
    out = sysrisk("explain", "2024-12-09", "ALD", "--project", troubled).out
    query = "SELECT ess FROM system_risk WHERE week = '2024-12-09'"
    was, became = (select(folder, query).item() for folder in (small_built, troubled))
    assert f"ESS {was:.3%} -> {became:.3%}; PCES of ALD" in out
    query = "SELECT spread_bp FROM raw_cds WHERE date = '2024-12-06' AND bank = 'ALD'"
    assert f"of 2024-12-06: {select(small_built, query).item():g} -> 190.5 bp" in out


def test_a_week_without_results_says_why(troubled):
    held = sysrisk("explain", "2024-12-23", "BIR", "--project", troubled).out
    assert "held by the gate" in held and "data/cds/subordinated.csv row" in held
    assert not re.search(r"^ PCES", held, re.MULTILINE)
    assert "senior.csv" in sysrisk("explain", "2024-12-30", "--project", troubled).out
    assert "Merger talks" in sysrisk("explain", "2024-12-16", "CED", "--project", troubled).out


def test_the_printed_parts_add_up_across_an_exit(troubled):
    out = sysrisk("explain", "2024-12-16", "--against", "2024-11-25", "--project", troubled).out
    rows = re.findall(r"^ (?:ESS|PCES of \w+) +([\d.]+% .*)", out, re.MULTILINE)
    assert len(rows) == 9 and "Left: CED." in out and "did not give" not in out
    for row in rows:
        before, after, change, *parts = map(Decimal, row.replace("%", "").split())
        assert after - before == change == sum(parts)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["explain", "2031-01-06"], "no week of 2031-01-06"),
        (["explain", "latest", "Alder"], "Did you mean Alder Bank?"),
        (["explain", "latest", "--against", "2024-06-10"], "has no results"),
        (["lineage", "bank_risk.pcs"], "Did you mean bank_risk.pces?"),
    ],
)
def test_bad_arguments_are_explained(small_built, arguments, message):
    finished = sysrisk(*arguments, "--project", small_built)
    assert finished.status == 2
    assert message in finished.err


def test_every_origin_exists():
    for table in installed().tables.values():
        for origin in (origin for column in table.columns for origin in column.origins):
            assert origin.startswith(FILES) or find_column(origin)


def test_lineage_reaches_the_files_in_the_terminal_and_in_dagster():
    assert input_files("liabilities.liabilities") == ["files/liabilities"]
    assert "<- files/cds" in sysrisk("lineage", "bank_risk.pces").out
    assert "-> system_risk.ess" in sysrisk("lineage", "files/cds").out
    shown = table_metadata(installed().tables["factor_loadings"])["column lineage"].value
    assert "| factor\\_share | factor\\_loadings.loading | files/banks, " in shown
