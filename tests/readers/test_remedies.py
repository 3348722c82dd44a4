"""Editing or saving a file as its refusal says gives the right values, whatever the refusal.

In a file, «before|after» marks the edit. A pair of contents is a file before and after it is saved
again, and None is no file.
"""

import ast
import io
import re
import shutil
import tomllib
import traceback
from datetime import date
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from sysrisk import readers
from sysrisk.errors import InputError
from sysrisk.readers import Reader
from sysrisk.readers.importing import import_files
from sysrisk.settings.reading import Reading
from tests.readers.test_advice import BANKS, REFUSED, REFUSED_QUOTES

EDIT = re.compile(r"«([^|»]*)\|([^»]*)»")
DAY, NEXT = date(2024, 1, 2), date(2024, 1, 3)
ONE = [(DAY, "ALD", 1.5)]
TWO_DAYS, TWO_BANKS = [*ONE, (NEXT, "ALD", 2)], [*ONE, (DAY, "BRV", 2)]
QUOTE = [(DAY, "ALD", "SUB", 1, 30)]
LISTED = [("ALD", "SR", True), ("BRV", "SUB", False)]
PLAIN = "Date,ALD\n2024-01-02,1.5"
SHEET = [["Date", "ALD"], [DAY, 1.5]]
JANUARY = [date(2024, 1, day) for day in (2, 3, 4, 5, 15, 16, 17, 18)]
HALF_CONVERTED = [date(2024, d.day, 1) if d.day <= 12 else f"{d:%d/%m/%Y}" for d in JANUARY]
SHARES = [["Date", "SPX", "ALD"], [DAY, 4000, 1.5]]


def xlsx(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def parquet(**columns):
    pl.DataFrame(columns).write_parquet(content := io.BytesIO())
    return content.getvalue()


def case(advice, expected, content, name="x.csv", settings="", beside=None):
    options = f'[reading.files."{name}"]\n{settings}' if settings else ""
    files = {name: content, "../sysrisk.toml": options} | (beside or {})
    return pytest.param(advice, files, expected, id=f"{name}: {advice}")


def banks(advice, rows, header="bank,seniority,listed"):
    return case(advice, LISTED, f"{header}\n{rows}", "banks.csv")


def quotes(advice, content, settings=""):
    return case(advice, QUOTE, content, "cds.csv", settings)


WORKBOOK, COLUMNS = xlsx(Now=SHEET), parquet(Date=[DAY], ALD=[1.5])
EDITS = [
    # The file as a whole.
    case("Fill it, or remove it", ONE, ("", PLAIN)),
    case("Check that it exists", ONE, (Path("gone.csv"), PLAIN)),
    case("Save the table as CSV", ONE, (b"%PDF\x00\x01" + 9 * b"abc", PLAIN)),
    case("CSV in UTF-8", ONE, (PLAIN.encode("utf-16")[:-1], PLAIN)),
    case(
        "'Date' over the dates",
        TWO_BANKS,
        (xlsx(ALD=SHEET, BRV=[["Close"], [2]]), xlsx(ALD=SHEET, BRV=[["Date", "Close"], [DAY, 2]])),
        "x.xlsx",
        beside=BANKS,
    ),
    case(
        "Export the levels",
        ONE,
        ("Date,ALD\n" + "".join(f"{day},{(-1) ** day.day}\n" for day in JANUARY), PLAIN),
        "equity_prices.csv",
    ),
    quotes(
        "export par or conventional",
        "Date,Bank,Tier,Tenor,«Upfront|Spread»\n2024-01-02,ALD,SUB,1,30",
    ),
    case("Save it as a plain xlsx file", ONE, (WORKBOOK[:200], WORKBOOK), "x.xlsx"),
    case(
        "Open the workbook in a spreadsheet and save it",
        ONE,
        (xlsx(Now=[SHEET[0], [DAY, "=3/2"]]), WORKBOOK),
        "x.xlsx",
    ),
    case(
        "Use the file from which the workbook was made",
        [(day, "ALD", 1.5) for day in JANUARY],
        (
            xlsx(Now=[SHEET[0], *([day, 1.5] for day in HALF_CONVERTED)]),
            "Date,ALD" + "".join(f"\n{day:%d/%m/%Y},1.5" for day in JANUARY),
        ),
        "x.xlsx",
    ),
    case("damaged.*Write it again", ONE, (COLUMNS[:60], COLUMNS), "x.parquet"),
    case("no columns. Write it again", ONE, (parquet(), COLUMNS), "x.parquet"),
    # Headers and rows.
    case("put a header above them", ONE, "«|Date,ALD\n»2024-01-02,1.5"),
    case("Separate columns with commas", ONE, "Date« |,»ALD\n2024-01-02« |,»1.5"),
    case("Close it", TWO_DAYS, 'Date,ALD\n2024-01-02,"1.5«|"»\n2024-01-03,2'),
    case("Close it, or remove it", TWO_DAYS, 'Date,ALD\n2024-01-02,«"|»1.5\n2024-01-03,2'),
    case("Add the date", TWO_DAYS, PLAIN + "\n«|2024-01-03»,2"),
    case("or remove the row", ONE, PLAIN + "\n«,2|»"),
    case("Name the column", TWO_BANKS, "Date,ALD«|,BRV»\n2024-01-02,1.5,2«|»"),
    case(
        "needs quotation marks",
        [(DAY, "ALD", 1342.9)],
        'Date,ALD\n2024-01-02,«1,342.9|"1,342.9"»',
    ),
    case(
        "put quotation marks around",
        [*ONE, (NEXT, "ALD", 1342.9)],
        'Date,ALD,BRV\n2024-01-02,1.5,\n2024-01-03,«1,342.9|"1,342.9"»,',
    ),
    case(
        "Give it a cell, filled or blank",
        [*ONE, (NEXT, "BRV", 2)],
        "Date,ALD,BRV\n2024-01-02,1.5,\n2024-01-03,«|,»2",
    ),
    case("Fill that in", TWO_BANKS, "Date,Bank,Value\n2024-01-02,ALD,1.5\n2024-01-02,«|BRV»,2"),
    case("Remove the wrong one", ONE, PLAIN + "\n«2024-01-02,9|»"),
    case("Remove or rename one", ONE, "Date,Bank,«Bank|Other»,Value\n2024-01-02,ALD,P,1.5"),
    case(
        "Write each series' name in a row above the header",
        TWO_BANKS,
        "«|,ALD,BRV\n»Date,PX_LAST,PX_LAST\n2024-01-02,1.5,2",
    ),
    case(
        "Put each column of dates to the left of its values",
        [*ONE, (NEXT, "BRV", 2)],
        "«ALD,Date,BRV,Date\n1.5,2024-01-02,2,2024-01-03|"
        "Date,ALD,Date,BRV\n2024-01-02,1.5,2024-01-03,2»",
    ),
    case(
        "Export them too",
        ONE,
        "tic,datadate,at,ni«|,lt»\nALD,20240102,9,1«|,1.5»",
        "liabilities.csv",
    ),
    case(
        "Export them too",
        ONE,
        "Ticker,ALD,BRV«|,ALD»\nField,Assets,Assets«|,Total liabilities»\n2024-01-02,9,8«|,1.5»",
        "liabilities.csv",
    ),
    # Cells.
    case("not a date. Write it as YYYY-MM-DD", TWO_DAYS, PLAIN + "\n«3rd of Jan|2024-01-03»,2"),
    case(
        "Write all dates as YYYY-MM-DD",
        [(date(2024, 1, 15), "ALD", 1), (date(2024, 1, 16), "ALD", 2)],
        "Date,ALD\n«15/01/2024|2024-01-15»,1\n«01/16/2024|2024-01-16»,2",
    ),
    case("not a number. Correct it", TWO_DAYS, PLAIN + "\n2024-01-03,«about 2|2»"),
    case("or leave the cell blank", ONE, PLAIN + "\n2024-01-03,«abc|»"),
    case("Use one decimal mark", TWO_DAYS, "Date;ALD\n2024-01-02;1«.|,»5\n2024-01-03;2,0"),
    case(
        "Write them all the same way",
        [(DAY, "ALD", 0.015), (NEXT, "ALD", 0.02)],
        PLAIN + "%\n2024-01-03,2«|%»",
    ),
    case(
        "Write its ISO code",
        TWO_BANKS,
        "Date,Bank,Currency,Value\n2024-01-02,ALD,EUR,1.5\n2024-01-02,BRV,«kronor|SEK»,2",
        "liabilities.csv",
    ),
    case(
        "Write its ISO code",
        TWO_BANKS,
        "Name,ALD,BRV\nCurrency,EUR,«kronor|SEK»\n2024-01-02,1.5,2",
        "liabilities.csv",
    ),
    case(
        "high for a percentage. Correct it",
        [(DAY, "R", 0.035)],
        "Date,R\n2024-01-02,«350|3.50»",
        "risk_free_rate.csv",
    ),
    *(
        case(
            "Write 2% as 0.02 or as 2% throughout",
            [(DAY, "R", 0.02), (NEXT, "R", 0.021)],
            f"Date,R\n2024-01-02,«0.02|{first}»\n2024-01-03,«2.1|{second}»",
            "risk_free_rate.csv",
        )
        for first, second in (("0.02", "0.021"), ("2%", "2.1%"))
    ),
    # The terms of quotes.
    quotes("Write SR, SNP or SUB", "Date,Bank,Tier,Tenor,Spread\n2024-01-02,ALD,«low|SUB»,1Y,30"),
    quotes("Write 5Y or 6M", "Date,Bank,Tier,Tenor,Spread\n2024-01-02,ALD,SUB,«short|1Y»,30"),
    quotes("Write SR, SNP or SUB", "Name,ALD\nTier,«low|SUB»\nTenor,1Y\n2024-01-02,30"),
    quotes("Write 5Y or 6M", "Name,ALD\nTier,SUB\nTenor,«short|1Y»\n2024-01-02,30"),
    quotes("Correct one of them", "Name,ALD SUB 1Y\nTenor,«5Y|1Y»\n2024-01-02,30"),
    case(
        "Export the names too",
        [(DAY, "ALD", "SUB", 10, 30)],
        "«|Name,ALDER BANK SUB MM14 10Y E\n»Code,ALDXESM(SM)\n2024-01-02,30",
        "cds.csv",
    ),
    quotes(
        "Add a column of tenors",
        "Date,Bank,Tier,Maturity«|,Tenor»,Spread\n2024-01-02,ALD,SUB,2025-06-01«|,1Y»,30",
    ),
    # The bank list, as a table of records.
    banks("Keep one row", "ALD,SR,Y\nBRV,SUB,N\n«ald,SR,Y|»"),
    banks("Write SR, SNP or SUB", "ALD,SR,Y\nBRV,«low|SUB»,N"),
    banks("Write one like A-", "ALD,SR,Y,«good|A-»\nBRV,SUB,N,", "bank,tier,listed,rating"),
    banks("Write 0 or more", "ALD,SR,Y,«-1|0»\nBRV,SUB,N,", "bank,tier,listed,buffer_cap_pct"),
    banks("Write Y or N", "ALD,SR,Y\nBRV,SUB,«maybe|N»"),
    banks("Fill it in", "ALD,SR,Y\n«|BRV»,SUB,N"),
    banks("or mend the row", "ALD,SR,Y\nBRV,SUB,N«,x|»"),
    banks("Head it with one of 'bank'", "ALD,SR,Y\nBRV,SUB,N", "«who|bank»,seniority,listed"),
    banks(
        "Head it with one of 'bank'", "ALD,SR,Y\nBRV,SUB,N", "«who,rank,traded|bank,tier,listed»"
    ),
    banks("Keep it for one bank", "ALD,SR,Y,A1\nBRV,SUB,N,«A1|»", "bank,tier,listed,aliases"),
    case(
        "Give each table a file of its own",
        LISTED,
        "bank,tier,listed\nALD,SR,Y\n«bank,listed,tier\nBRV,N,SUB|»",
        "banks/a.csv",
        beside={"banks/b.csv": (None, "bank,listed,tier\nBRV,N,SUB")},
    ),
    # Settings that are wrong, idle or too tight.
    case("Correct sheet", ONE, WORKBOOK, "x.xlsx", 'sheet = "«Then|Now»"'),
    case(
        "Correct value_column",
        ONE,
        "Date,Bank,P,Q\n2024-01-02,ALD,1.5,9",
        settings='value_column = "«R|P»"',
    ),
    case(
        "Correct where",
        ONE,
        "Date,Bank,Kind,Value\n2024-01-02,ALD,a,1.5\n2024-01-02,ALD,b,9",
        settings='where = { «Sort|Kind» = "a" }',
    ),
    case(
        "Set where",
        ONE,
        "Date,Bank,Kind,Value\n2024-01-02,ALD,a,1.5",
        settings='where = { Kind = "«c|a»" }',
    ),
    case('date_column = "Date"', ONE, PLAIN, settings='date_column = "«Tag|Date»"'),
    case(
        'value_column = "Close"',
        ONE,
        "Ticker,ALD,ALD\nField,Close,Open\n2024-01-02,1.5,9",
        settings='value_column = "«Shut|Close»"',
    ),
    quotes('currency = "EUR"', "Date,ALD SUB 1Y EUR\n2024-01-02,30", 'currency = "«USD|EUR»"'),
    case(
        "several series. Remove bank",
        TWO_BANKS,
        "Ticker,ALD,BRV\nField,Close,Close\n2024-01-02,1.5,2",
        settings='«bank = "ALD"|»',
    ),
    case(
        "names the series. Remove it",
        ONE,
        "Date,Bank,Value\n2024-01-02,ALD,1.5",
        settings='«bank = "BRV"|»',
    ),
    case("no workbook. Remove it", ONE, PLAIN, settings='«sheet = "Now"|»'),
    case("for CDS quotes. Remove it", ONE, PLAIN, settings="«tenor = 1|»"),
    quotes("states another. Remove it", "Date,ALD SUB 1Y\n2024-01-02,30", "«tenor = 3|»"),
    case(
        "raise max_cells",
        TWO_DAYS,
        PLAIN + "\n2024-01-03,2" + 9 * ",",
        beside={"../sysrisk.toml": "[reading]\nmax_cells = «12|20»"},
    ),
    case("Leave out names, tenors or years", ONE, PLAIN + "«" + 600 * "\n2023-01-02,1" + "|»"),
]
TOOLBOX = xlsx(Shares=SHARES)
# Files, and which of them `init --from` is given and where it puts the project.
IMPORTS = [
    ("Name a file or folder", {"a.csv": PLAIN}, "«b|a».csv", "new"),
    ("Name a new folder", {"a.csv": PLAIN, "old/notes.md": "x"}, "a.csv", "«old|new»"),
    ("holds no CSV", {"in/notes.md": "x", "in/a.csv": (None, PLAIN)}, "in", "new"),
    ("is not a CSV", {"a.pdf": "x", "a.csv": (None, PLAIN)}, "a.«pdf|csv»", "new"),
    ("Name it alone", {"in/a.xlsx": TOOLBOX, "in/b.csv": PLAIN}, "in«|/a.xlsx»", "new"),
    (
        "a column for each firm",
        {"a.xlsx": (xlsx(Shares=[row[:2] for row in SHARES]), TOOLBOX)},
        "a.xlsx",
        "new",
    ),
    (
        "add up to the 1 firms",
        {
            "a.xlsx": tuple(
                xlsx(Shares=SHARES, Groups=[["Name", "Count"], ["Banks", n]]) for n in (2, 1)
            )
        },
        "a.xlsx",
        "new",
    ),
]


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr("sysrisk.readers.input_file._NEGLIGIBLE", 0)
    monkeypatch.setattr("sysrisk.readers.input_file._limit", lambda: 100_000)


def version(content, is_mended):
    if isinstance(content, tuple):
        return content[is_mended]
    return EDIT.sub(rf"\{1 + is_mended}", content) if isinstance(content, str) else content


def write(folder, files, is_mended):
    shutil.rmtree(folder, ignore_errors=True)
    for name, versions in files.items():
        path, content = folder / name, version(versions, is_mended)
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            path.symlink_to(content)
        elif content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)


def input_of(files):
    return re.split("[./]", next(iter(files)))[0]


def read(root, files, is_mended):
    name = input_of(files)
    write(root / "data", ({} if name == "banks" else BANKS) | files, is_mended)
    settings = tomllib.loads((root / "sysrisk.toml").read_text()).get("reading", {})
    reader = Reader(root, Reading(**settings))
    if name == "banks":
        return reader.banks()["bank", "seniority", "listed"].rows()
    if name == "cds":
        return reader.cds()["date", "bank", "seniority", "tenor", "spread_bp"].rows()
    return reader.panel(name)["date", "series", "value"].rows()


def imported(root, files, source, project, is_mended):
    write(root, files, is_mended)
    folder = root / version(project, is_mended)
    import_files(root / version(source, is_mended), folder)
    reader = Reader(folder, Reading())
    found = reader.cds()["date", "bank", "spread_bp"].rows()
    return found or reader.panel("equity_prices")["date", "series", "value"].rows()


def refusal_of(attempt, *arguments):
    with pytest.raises(InputError) as refusal:
        attempt(*arguments)
    return refusal.value


def rows_edited(text):
    edits = list(EDIT.finditer(text)) if isinstance(text, str) else []
    firsts = [version(text[: edit.start()], False).count("\n") + 1 for edit in edits]
    return {
        first + more
        for first, edit in zip(firsts, edits, strict=True)
        for more in range(edit[1].count("\n") + 1)
    }


@pytest.mark.parametrize(("advice", "files", "expected"), EDITS)
def test_the_advised_edit_gives_the_right_values(tmp_path, advice, files, expected):
    message = str(refusal_of(read, tmp_path, files, False))
    assert re.search(advice, message), message
    name, content = next(iter(files.items()))
    assert message.startswith(f"data/{name}")
    if (row := re.match(r"\S+, row (\d+)", message)) and (edited := rows_edited(content)):
        assert int(row[1]) in edited, message
    assert read(tmp_path, files, True) == expected


@pytest.mark.parametrize(("advice", "files", "source", "project"), IMPORTS)
def test_the_advised_import_gives_the_right_values(tmp_path, advice, files, source, project):
    assert advice in str(refusal_of(imported, tmp_path, files, source, project, False))
    assert imported(tmp_path, files, source, project, True) == ONE


def test_every_refusal_of_the_readers_has_its_advice_followed(tmp_path, reader_of):
    """Here or in test_advice.py."""
    errors = [refusal_of(read, tmp_path / "edit", one.values[1], False) for one in EDITS]
    errors += [refusal_of(imported, tmp_path / "import", *one[1:], False) for one in IMPORTS]
    for files, _ in (*REFUSED.values(), *REFUSED_QUOTES.values()):
        shutil.rmtree(tmp_path / "data", ignore_errors=True)
        reader, name = reader_of(BANKS | files), input_of(files)
        errors += [refusal_of(reader.panel, name)] if name != "cds" else []
        # The second time, the reader repeats itself.
        errors += [refusal_of(reader.cds), refusal_of(reader.cds)] if name == "cds" else []
    errors += [error.__context__ for error in errors if error.__context__]
    reached = {
        (Path(frame.filename).name, frame.lineno)
        for error in errors
        for frame in traceback.extract_tb(error.__traceback__)
    }
    refusals = {
        (path.name, node.lineno)
        for path in Path(readers.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Raise) and node.exc
    }
    assert sorted(refusals - reached) == []
