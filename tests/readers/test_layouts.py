"""Where the table is, which way it runs, and what surrounds it."""

from datetime import date

import pytest

from sysrisk.errors import InputError
from sysrisk.readers import Field

END_2020, END_2021 = date(2020, 12, 31), date(2021, 12, 31)
EXPECTED = [(END_2020, "A", 1.5), (END_2020, "B", 2.0), (END_2021, "A", 3.0)]
BODY = "2020-12-31,1.5,2\n2021-12-31,3,\n"
LAYOUTS = {
    "wide": f"Date,A,B\n{BODY}",
    "long": "Value,Ticker,As of\n3,A,2021-12-31\n2,B,2020-12-31\n1.5,A,2020-12-31",
    "long, one number column": "date,bank,debt\n2021,A,3\n2020,B,2\n2020,A,1.5",
    "dates across": "Bank,2020,2021\nA,1.5,3\nB,2,",
    "dates across, blank corner": ",Q4 2020,Q4 2021\nA,1.5,3\nB,2,",
    "title": f"Liabilities, EUR million\nDate,2024-01-05\n\nDate,A,B\n{BODY}",
    "footer": f"Date,A,B\n{BODY}Total,4.5,2\n\nSource: annual reports",
    "units": f"Date,A (EUR m),B (EUR m)\n,EUR,EUR\n{BODY}",
    "unheaded dates": f",A,B\n{BODY}",
    "row numbers": ",Date,A,B\n0,2020-12-31,1.5,2\n1,2021-12-31,3,",
    "blank columns": ",,Date,,A,B,\n,,2020-12-31,,1.5,2,\n,,,,,,\n,,2021-12-31,,3,,",
    "comments": "Date,A,B,Comment\n2020-12-31,1.5,2,restated\n2021-12-31,3,,",
    "joined files": "Date,A,B\n2020-12-31,1.5,2\nDate,A,B\n2021-12-31,3,",
    "joined files, other order": "Date,A,B\n2020-12-31,1.5,2\nDate,B,A\n2021-12-31,,3",
    "own dates": "Date,A,Date.1,B\n2021-12-31,3,2020-12-31,2\n2020-12-31,1.5,,",
    "Bloomberg": f",A,B\nDates,PX_LAST,PX_LAST\n{BODY}",
    "declared delimiter": "sep=;\nDate;A;B\n31.12.2020;1,5;2\n31.12.2021;3;",
    "commas in every row": "Date;A;B;Note, if any\n31.12.2020;1,5;2;\n31.12.2021;3,0;;",
    "no trailing blanks": "Date,A,B\n2020-12-31,1.5,2\n2021-12-31,3",
    "equal duplicates": f"Date,A,B\n{BODY}2020-12-31,1.50,2",
}


def _values(panel):
    return panel.select("date", "series", "value").rows()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_panel(reader_of, layout):
    assert _values(reader_of({"x.csv": LAYOUTS[layout]}).panel("x")) == EXPECTED


def test_one_file_per_bank_is_named_by_its_file(reader_of):
    files = {
        "x/A.csv": "Date,Open,Close\n2020-12-31,9,1.5\n2021-12-31,9,3",
        "x/export.TSV": "Date\tPX_LAST\n2020-12-31\t2",
        "x/~$A.xlsx": "lock",
        "x/.hidden.csv": "junk",
        "x/chart.png": "picture",
    }
    reader = reader_of(files, files={"x/export.TSV": {"bank": "B"}, "x/typo.csv": {"bank": "C"}})
    assert _values(reader.panel("x")) == _values(reader.panel("x")) == EXPECTED
    for word in ("'Open'", "chart.png", "typo.csv"):
        assert sum(word in note for note in reader.notes) == 1


def test_series_take_the_spelling_of_the_bank_list(reader_of):
    files = {"banks.csv": "bank,name\nA,Alpha\nB,Beta Bank", "x.csv": f"Date, a ,BETA BANK\n{BODY}"}
    assert _values(reader_of(files).panel("x")) == EXPECTED


def test_rows_are_the_lines_that_the_user_sees(reader_of):
    text = 'Title\n\nDate,A,Note\n2020-12-31,1,"two\nlines"\n\n2021-12-31,2,\n'
    panel = reader_of({"m/x.csv": text}).panel("m/x")
    assert panel["source_file", "source_row"].rows() == [("data/m/x.csv", 4), ("data/m/x.csv", 7)]


def test_conflicting_duplicates_name_both_places(reader_of):
    files = {"x/a.csv": "Date,A\n2020-12-31,1", "x/b.csv": "Date,A\n2019-12-31,1\n2020-12-31,2"}
    with pytest.raises(InputError, match=r"x/b.csv, row 3.*x/a.csv, row 2"):
        reader_of(files).panel("x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (BODY, "no header"),
        ("Date,A\n2020-12-31,1,5", "row 2.*no header"),
        ("Date,A,B\n2020-12-31,1,2\n2021-12-31;3;4", "row 3.*not a date"),
        ('Date,A\n2020-12-31,"1\n2021-12-31,2', "row 2.*quotation mark"),
        ("Date,A (EUR m),B (EUR bn)\n2020-12-31,1,2", "different units"),
        ("Date,Bank,Debt,Equity\n2020-12-31,A,1,2", "value_column"),
        ("Date,A,B\n2020-12-31,1,\n2021-12-31,2", "row 3.*lacks a separator"),
        ("Date,A,B\n" + "2020-12-31,17,2\n" * 10 + "2021-12-31,1", "row 12.*cut off"),
        ("Date,A,B\n2020-12-31,1,2\n2021-12-31,1,342.9,", "row 3.*more cells"),
        ("Date,Bank,Value\n2020-12-31,,1", "row 2.*no 'Bank'"),
    ],
)
def test_doubtful_layouts_are_refused(reader_of, text, message):
    with pytest.raises(InputError, match=message):
        reader_of({"x.csv": text}).panel("x")


def test_settings_name_columns_and_scale(reader_of):
    options = {"date_column": "Stichtag", "bank_column": "Kürzel", "value_column": "Debt"}
    text = "Stichtag,Kürzel,Debt,Equity\n2020,A,1500,7"
    reader = reader_of({"x.csv": text}, files={"x.csv": options, "*": {"scale": 0.001}})
    assert _values(reader.panel("x")) == EXPECTED[:1]


def test_absent_and_unfilled_inputs_are_empty_tables(reader_of):
    reader = reader_of({"x.csv": "Date,A\n", "y.csv": "Date,A\n2020-12-31,1"})
    assert reader.files("z") == []
    assert reader.panel("z").schema == reader.panel("x").schema == reader.panel("y").schema
    assert reader.panel("x").height == reader.cds().height == reader.banks().height == 0


FIELDS = [
    Field("lender", "text", ("from",)),
    Field("amount", "number"),
    Field("due", "date", required=False),
    Field("secured", "flag", required=False),
    Field("rate", "number", required=False),
]


def test_records_are_typed(reader_of):
    text = "Loans\nFROM;Amount;Due;Secured;Desk\n007;1.000,5;16-OCT-14;yes;x\nNA;2;#N/A;;y\n"
    reader = reader_of({"loans.csv": text})
    assert reader.records("loans", FIELDS).rows() == [
        ("007", 1000.5, date(2014, 10, 16), True, None, "data/loans.csv", 3),
        ("NA", 2.0, None, None, None, "data/loans.csv", 4),
    ]
    assert reader.notes == ["data/loans.csv: columns not used: 'Desk'."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lender,sum\nA,1", "no amount column"),
        ("lender,amount\nA,1\nB,", "row 3.*'amount' is blank"),
        ("lender,amount,secured\nA,1,maybe", "row 2.*Y or N"),
        ("lender,amount\nA,1,5", "row 2.*no header"),
    ],
)
def test_faulty_records_are_refused(reader_of, text, message):
    with pytest.raises(InputError, match=message):
        reader_of({"loans.csv": text}).records("loans", FIELDS)
