import csv
import io
import json

import openpyxl
import polars as pl
import pyarrow.parquet as pq
import pytest

from sysrisk.analysis.spreadsheets import write_workbook
from sysrisk.errors import InputError
from sysrisk_orchestration.markdown import markdown_table
from tests.support import build, copy_project, edit_csv, held_open, select, sysrisk

ODD = {"ALD": "</script><script>alert(1)</script>", "BIR": "=1+1", "CED": "O'Neil\"; DROP"}


@pytest.fixture(scope="module")
def odd(small_inputs, tmp_path_factory):
    """Three banks have these as their code, their name and their country."""
    folder = copy_project(small_inputs, tmp_path_factory.mktemp("odd") / "project")
    for name in ("cds/subordinated.csv", "liabilities.csv"):
        edit_csv(folder / "data" / name, lambda cells: cells.rename(ODD))
    renamed = {
        name: pl.col("bank").replace_strict(ODD, default=pl.col(name))
        for name in ("bank", "name", "country")
    }
    edit_csv(folder / "data/banks.csv", lambda cells: cells.with_columns(**renamed))
    build(folder)
    with held_open(folder):
        yield folder


def test_a_workbook_has_the_stored_figures_with_units(small_built, tmp_path):
    sysrisk("export", "--project", small_built, "--out", tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    heading, *cells = next(c for c in book["system_risk"].columns if c[0].value == "ess")
    stored = select(small_built, "FROM system_risk ORDER BY week")["ess"]
    assert [cell.value for cell in cells] == pytest.approx(stored.to_list(), rel=1e-15)
    assert "fraction" in heading.comment.text and cells[0].number_format.endswith("%")
    assert ("bank_risk", "pces", "fraction") in [row[:3] for row in book["columns"].values]
    assert "Synthetic" in dict(book["about"].values)["data"]


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_files_are_exact_and_mark_outdated_rows(outdated, tmp_path, kind):
    tables = ("bank_risk", "bank_risk_by_level")
    where = ("--project", outdated, "--out", tmp_path / "out", "--from", "2024-12-09")
    assert sysrisk("export", *tables, "--format", kind, *where).status == 0
    stored = select(outdated, "FROM bank_risk WHERE week >= '2024-12-09' ORDER BY week, bank")
    rows, view = (getattr(pl, f"read_{kind}")(tmp_path / "out" / f"{t}.{kind}") for t in tables)
    assert rows["pces"].to_list() == stored["pces"].to_list()
    assert rows["week_state"].to_list() == ["done"] * 8 + ["outdated"] * 24
    assert view["week_state"].unique(maintain_order=True).to_list() == ["done", "outdated"]
    assert "Outdated: 2024-12-16" in (tmp_path / "out/about.csv").read_text()
    if kind == "parquet":
        field = pq.read_schema(tmp_path / "out/bank_risk.parquet").field("pces")
        assert field.metadata[b"unit"] == b"fraction"


def test_an_export_never_lands_on_other_files(built, tmp_path):
    (tmp_path / "banks.csv").write_text("mine")
    for out in (built / "data/cds/new", tmp_path, built / "warehouse.duckdb"):
        for kind in ("csv", "xlsx"):
            assert sysrisk("export", "--project", built, "--format", kind, "--out", out).status == 2
    assert (tmp_path / "banks.csv").read_text() == "mine"


def test_a_table_too_long_for_a_sheet_is_refused(tmp_path):
    with pytest.raises(InputError, match="more than a sheet holds"):
        write_workbook(tmp_path / "x.xlsx", {"long": pl.select(pl.int_range(2**20))}, {})


def test_odd_text_stays_text_in_a_workbook(odd, tmp_path):
    sysrisk("export", "--project", odd, "--out", tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    for sheet in (book["banks"], book["bank_risk"], book["country_risk"]):
        assert set(ODD.values()) <= {c.value for row in sheet for c in row if c.data_type == "s"}
    others = ["{=1+1}", "https://example.org", "<r>x</r>"]
    write_workbook(tmp_path / "other.xlsx", {"texts": pl.DataFrame({"text": others})}, {})
    cells = openpyxl.load_workbook(tmp_path / "other.xlsx")["texts"]["A"][1:]
    assert [(c.value, c.data_type, c.hyperlink) for c in cells] == [(t, "s", None) for t in others]


def test_odd_text_stays_text_in_csv_and_json(odd, tmp_path):
    sysrisk("export", "--project", odd, "--format", "csv", "--out", tmp_path / "out")
    query = ("query", "FROM banks", "--project", odd, "--format")
    for text in ((tmp_path / "out/banks.csv").read_text(), sysrisk(*query, "csv").out):
        names = {row["name"] for row in csv.DictReader(io.StringIO(text))}
        assert {ODD["ALD"], "'=1+1", ODD["CED"]} <= names
    assert set(ODD.values()) <= {row["bank"] for row in json.loads(sysrisk(*query, "json").out)}


@pytest.mark.parametrize("bank", ODD.values())
def test_odd_text_stays_text_in_commands_and_sql(odd, bank):
    assert f"{bank} ({bank}, {bank})" in sysrisk("explain", "latest", bank, "--project", odd).out
    out = sysrisk("whatif", "--spread", f"{bank}=x2", "--format", "json", "--project", odd).out
    assert [row["bank"] for row in json.loads(out) if row["pd_after"] > row["pd_before"]] == [bank]


def test_odd_text_stays_text_in_markdown():
    from markdown_it import MarkdownIt

    texts = [*ODD.values(), "a|b", "[x](https://example.org)", "![x](y)", "**b** `c` &amp; \\"]
    tokens = MarkdownIt().enable("table").parse(markdown_table(["bank"], [[t] for t in texts]))
    cells = [token.children for token in tokens if token.type == "inline"][1:]
    assert [[(part.type, part.content) for part in c] for c in cells] == [
        [("text", t)] for t in texts
    ]


@pytest.mark.parametrize(
    "statement",
    [
        "CREATE TABLE copy AS FROM banks",
        "WITH one AS (SELECT 1) DELETE FROM banks",
        "EXPLAIN ANALYZE DELETE FROM banks",
        "UPDATE banks SET name = 'x' RETURNING *",
        "EXPORT DATABASE 'copy'",
        "SET enable_external_access = true",
        "FROM query('DELETE FROM banks')",
    ],
)
def test_query_cannot_write(built, monkeypatch, statement):
    monkeypatch.chdir(built)
    before = sorted(built.iterdir()), (built / "warehouse.duckdb").read_bytes()
    assert sysrisk("query", statement).status == 2
    assert (sorted(built.iterdir()), (built / "warehouse.duckdb").read_bytes()) == before


def test_query_writes_lists_and_intervals_as_csv(small_built):
    query = "SELECT [1, 2] AS list, INTERVAL 1 DAY AS span, '-0.5' AS text"
    out = sysrisk("query", query, "--format", "csv", "--project", small_built).out
    assert out == 'list,span,text\n"[1, 2]",1 day,-0.5\n'
