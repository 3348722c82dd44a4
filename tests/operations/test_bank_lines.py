"""The line of each bank on a week's page, and the job `explain`."""

import dagster as dg
import polars as pl
import pytest

from sysrisk.project import Project
from sysrisk.tables.core.inputs import RAW_CDS
from sysrisk.tables.declaration import BANK, WEEK_COLUMN, Table, integer, number, text
from sysrisk.weeks import friday
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration import previews as module
from sysrisk_orchestration.explain_job import explain_job
from sysrisk_orchestration.markdown import code_block
from sysrisk_orchestration.names import PLAIN
from sysrisk_orchestration.previews import previews
from tests.operations.support import LAST, QUOTES, metadata, run_weekly, table_lines
from tests.support import build, edit_csv, select, set_cell, sysrisk


def test_every_dataset_of_the_main_model_has_a_line_for_every_bank_and_a_figure_to_plot(ran):
    banks = sorted(pl.read_csv(ran / "data/banks.csv").to_series())
    for output in (output for step in STEPS if step.group == "core" for output in step.assets):
        shown = metadata(ran, output.asset, LAST)
        stored = select(ran, f"FROM {output.table.name} WHERE week = '{LAST}'")
        assert sum(isinstance(value, int | float) for value in shown.values()) > bool(len(stored))
        if "bank" in stored.columns and stored.height:
            assert sorted({line["bank"] for line in table_lines(shown["by bank"])}) == banks


def test_a_corrected_quote_stands_beside_the_one_delivered(ran):
    days = pl.date_range(LAST, friday(LAST), eager=True)
    usual = round(pl.read_csv(ran / QUOTES)["ALD"][-6])
    cells = [usual * 1000 + n for n in range(len(days))]
    rows = [set_cell(ran / QUOTES, day, "ALD", n) for day, n in zip(days, cells, strict=True)]
    set_cell(ran / QUOTES, days[1], "ALD", -5)
    (ran / "overrides.toml").write_text(
        f'[[rescale]]\nbank = "ALD"\nfrom = {days[2]}\nfactor = 0.001\nreason = "Units."\n'
        f'[[rescale]]\nbank = "ALD"\nfrom = {LAST}\nto = {LAST}\nfactor = 0.001\nreason = "Too."\n'
        f'[[discard]]\nbank = "ALD"\nfrom = {days[4]}\nreason = "A test print."\n'
    )
    build(ran, only=["raw_cds"])
    project = Project(ran)
    shown = previews(project, RAW_CDS, project.warehouse.read(RAW_CDS, LAST), [LAST])[LAST]
    lines = [one for one in table_lines(shown) if (one["bank"], one["seniority"]) == ("ALD", "SUB")]
    assert [(one["spread_bp"], one["as delivered"], one["note"][:9]) for one in lines] == [
        ("-5", "", "rejected:"),
        (f"{usual}.003", f"{usual}003", ""),
        ("", f"{usual}004", "discarded"),
    ]
    assert [one["source"] for one in lines] == [f"{QUOTES} row {rows[n]}" for n in (1, 3, 4)]


def test_recent_weeks_follow_their_rows_when_those_move(ran):
    edit_csv(ran / QUOTES, lambda cells: cells.reverse())
    assert run_weekly(ran, ["adjusted_spreads"]).success
    lines = table_lines(metadata(ran, "raw_cds", LAST)["by bank"])
    assert {line["source"] for line in lines if line["seniority"] == "SUB"} == {f"{QUOTES} row 2"}


def test_any_table_by_bank_gets_its_lines_and_text_stays_text(ran, monkeypatch):
    columns = (WEEK_COLUMN, BANK, integer("lag", "A lag."), number("x", "", ""), text("why", ""))
    table = Table("new", "A plug-in's.", ("week", "bank", "lag"), columns)
    project = Project(ran)
    first, second, third, *_, last = select(ran, "SELECT bank FROM banks ORDER BY 1").to_series()
    rows = pl.DataFrame(
        {
            "week": LAST,
            "bank": [first, first, second, second, last],
            "lag": [1, 2, 1, 2, 1],
            "x": [0.5, 1 / 3, 2.0, 2.0, 7.0],
            "why": ["a | b", "a | b", "[x](http://y) <b>", "www.y.org", None],
        }
    )
    monkeypatch.setattr(module, "BANKS_SHOWN", 3)
    assert previews(project, table, rows, [LAST])[LAST].splitlines() == [
        "In every line: lag 1, 2.",
        "",
        "| bank | x | why |",
        "| --- | --- | --- |",
        rf"| {first} | 0.5, 0.333333 | a \| b |",
        rf"| {second} | 2 | \[x\](http\://y) \<b\>, www\.y.org |",
        "",
        f"No rows: {third}.",
        "",
        f"The job `explain` shows the 3 banks after {third}.",
    ]
    assert code_block("```\n# x") == "````text\n```\n# x\n````"


def test_the_job_shows_what_the_command_prints(ran):
    job = explain_job(ran, PLAIN)
    result = job.execute_in_process({"week": str(friday(LAST)), "bank": "ALD"})
    [output] = (event for event in result.all_events if event.is_successful_output)
    printed = sysrisk("explain", LAST, "ALD", "--project", ran).out
    shown = output.step_output_data.metadata["explanation"].value
    assert shown.splitlines()[1:-1] == printed.splitlines() and f"{QUOTES} row" in shown
    with pytest.raises(dg.Failure, match="ALD"):
        job.execute_in_process({"bank": "ALDX"})
