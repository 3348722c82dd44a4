from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from sysrisk.inputs.core.liabilities import WEEKLY_LIABILITIES
from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.inputs.overrides import overrides_for
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from sysrisk_assets.core.spreads import RAW_CDS_STEP
from tests.support import build, copy_project, select, sysrisk

FEBRUARY = [date(2024, 2, day) for day in (5, 12)]


def override(kind, keys, bank="B"):
    return f'[[{kind}]]\nbank = "{bank}"\nreason = "Vendor notice"\n{keys}\n'


def check(market):
    return sysrisk("check", "--project", market.folder)


def test_the_overrides_that_check_prints_give_the_inputs_of_sound_files(market, tmp_path):
    market.multiply("D", None, "2024-03-13", "2024-03-13")
    market.date_sheets_earlier()
    sound = copy_project(market.folder, tmp_path / "sound")
    market.multiply("A", 1000)
    market.multiply("B", 0.01, "2024-02-05", "2024-02-13")
    market.multiply("B", 100, "2024-03-04", "2024-03-04")
    market.multiply("C", 1000, "2023-12-01", name="liabilities")
    market.write("data/cds/more.csv", "Date,D,E\n2024-03-13,-1,\n2024-03-20,,250\n")
    files = {path: path.read_bytes() for path in market.folder.rglob("*.csv")}

    finished = check(market)
    assert finished.status == 3
    assert finished.out.startswith("6 errors and 0 warnings; the gate would hold")
    assert not (market.folder / "warehouse.duckdb").exists()
    printed = finished.out.partition("overrides.toml:\n")[2]
    market.write("overrides.toml", printed)
    assert "reason" in check(market).err
    market.write("overrides.toml", printed.replace('reason = ""', 'reason = "Confirmed"'))

    assert check(market).status == 0
    for source in (QUOTES, WEEKLY_LIABILITIES):
        mended, expected = (source.rows(Project(folder)) for folder in (market.folder, sound))
        assert_frame_equal(mended, expected, check_exact=True)
    assert files == {path: path.read_bytes() for path in files}


def test_an_override_outdates_the_weeks_it_touches_and_its_reason_none(market):
    build(market.folder)
    entry = override("rescale", "factor = 1.1\nfrom = 2024-02-05\nto = 2024-02-16")
    market.write("overrides.toml", entry)
    recomputed = build(market.folder)
    assert recomputed["raw_cds"] == recomputed["default_probabilities"] == FEBRUARY
    assert "liabilities" not in recomputed
    assert min(recomputed["loss_tails"]) == FEBRUARY[0]
    project = Project(market.folder)
    weeks = Plan(project, STEPS).weeks
    assert [week for week in weeks if overrides_for(project, week, "B")] == FEBRUARY
    assert not overrides_for(project, FEBRUARY[0], "A")
    market.write("overrides.toml", entry.replace("Vendor", "Another"))
    assert build(market.folder) == {}


def test_an_override_of_a_balance_sheet_touches_the_weeks_that_use_it(market):
    market.date_sheets_earlier()
    market.write("overrides.toml", override("discard", 'input = "liabilities"\nfrom = 2023-12-01'))
    project = Project(market.folder)
    assert not overrides_for(project, date(2024, 2, 19))
    (found,) = overrides_for(project, date(2024, 3, 18))
    assert found.describe() == "Discards the liabilities of B from 2023-12-01"


def test_a_bank_left_out_holds_no_week_with_its_faults(market):
    market.multiply("B", -1, "2024-03-04", "2024-03-04")
    market.write("overrides.toml", override("leave_out", "from = 2024-03-06\nto = 2024-03-06"))
    build(market.folder)
    out = select(market.folder, "FROM universe WHERE week = '2024-03-04' AND NOT included")
    assert out.select("bank", "reason").rows() == [("B", "override")]
    assert select(market.folder, "FROM bank_risk WHERE week = '2024-03-04'").height == 4
    assert select(market.folder, "FROM ledger WHERE status = 'held'").is_empty()


def test_no_week_waits_for_the_file_of_a_bank_left_out(market):
    market.cds.select("Date", "B").head(-10).write_csv(market.folder / "data/cds/b.csv")
    market.multiply("B", None)

    def waiting():
        return list(Plan(Project(market.folder), STEPS).waiting(RAW_CDS_STEP))

    assert waiting() == [date(2024, 3, 11), date(2024, 3, 18)]
    market.write("overrides.toml", override("leave_out", "from = 2024-03-18"))
    assert waiting() == [date(2024, 3, 11)]


def test_an_accepted_finding_is_gone_on_its_dates_alone(market):
    market.multiply("B", 30, "2024-03-11")
    market.write("overrides.toml", override("accept", 'rule = "wrong_unit"\nto = 2024-03-17'))
    assert market.found() == [("wrong_unit", "B", "2024-03-18", "2024-03-18")]


def test_a_rescale_can_name_one_tier(market):
    market.write("data/cds/sr.csv", "date,bank,tier,spread\n2024-02-07,B,SR,50000\n")
    (cause,) = market.causes()
    assert cause.suggestion.keys == {
        "bank": "B",
        "seniority": "SR",
        "to": date(2024, 2, 7),
        "factor": 0.001,
    }
    market.write("overrides.toml", override("rescale", 'seniority = "SR"\nfactor = 0.001'))
    quotes = QUOTES.rows(Project(market.folder)).filter(bank="B", date=date(2024, 2, 7))
    subordinated = market.cds.filter(pl.col("Date") == date(2024, 2, 7))["B"].item()
    assert quotes["spread_bp"].to_list() == [50, subordinated]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[leave_out]]\nbank = "B"', "reason"),
        (override("leave_out", "", bank="b"), "Did you mean B?"),
        (override("leave_out", "from = 2024-02-02\nto = 2024-02-01"), "is after to"),
        (override("rescale", "factor = 0"), "greater than 0"),
        (override("rescale", "factor = 2\nform = 2024-02-02"), "rescale.from"),
        (override("accept", 'rule = "impossible_quote"'), "cannot be accepted"),
        ('[rescale]\nbank = "B"\nreason = "x"', "factor"),
        ("[[rescale]", "cannot be read as TOML"),
    ],
)
def test_a_bad_override_is_refused_with_its_cause(market, text, message):
    market.write("overrides.toml", text)
    finished = check(market)
    assert finished.status == 2
    assert "overrides.toml" in finished.err
    assert message in finished.err


def test_check_notes_what_is_never_used(market):
    market.write("overrides.toml", override("discard", "to = 1999-01-01"))
    market.write("data/cds/more.csv", "Date,Z\n2024-03-20,250\n")
    market.multiply("A", None, name="liabilities")
    notes = check(market).out
    assert "matches no figure" in notes
    assert "not in the bank list: Z." in notes
    assert "with no liabilities: A." in notes


def test_check_names_every_unreadable_file_at_once(market):
    market.write("data/cds/more.csv", "Date,A\n2024-03-20,12x\n")
    market.write("data/liabilities.csv", "Date,A\n2024-03-20,1\n2024-03-20,2\n")
    market.write("sysrisk.toml", "[calendar]\nstart = 2024-01-01\n")
    finished = check(market)
    assert finished.status == 2
    assert "more.csv" in finished.err
    assert "liabilities.csv" in finished.err
