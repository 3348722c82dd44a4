"""The short cuts that reading commands take change nothing that they say."""

import subprocess
import sys

import duckdb
import pytest
from polars.testing import assert_frame_equal

from sysrisk.pipeline.early_ledger import early_ledger, reading_ledger
from sysrisk.pipeline.ledger import read_ledger
from sysrisk.project import Project
from sysrisk.report import write_report
from sysrisk.report.data import ReportData
from sysrisk.tables import ALL_TABLES
from sysrisk.warehouse import statements
from tests.support import copy_project, sysrisk

_IMPORTS = """
import sys, threading
from sysrisk_orchestration.cli import main

def tell(event, details):
    is_aside = threading.current_thread() is not threading.main_thread()
    if event == "import" and (is_aside or details[0] == "pyarrow"):
        print("imported", details[0], file=sys.stderr)

sys.addaudithook(tell)
main()
"""


def _python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)


def _hide_pyarrow(patch):
    patch.setattr(statements, "sys", type("sys", (), {"modules": {}}))


def test_rows_are_the_same_with_and_without_pyarrow(small_complete, monkeypatch):
    pytest.importorskip("pyarrow")
    warehouse = Project(small_complete).warehouse
    with warehouse.kept_open():
        for table in ALL_TABLES.values():
            usual = warehouse.read(table)
            with monkeypatch.context() as patch:
                _hide_pyarrow(patch)
                assert_frame_equal(warehouse.read(table), usual, check_exact=not table.view)


def test_a_late_error_is_duckdbs_own_without_pyarrow(monkeypatch):
    _hide_pyarrow(monkeypatch)
    query = "SELECT if(range < 3e6, 1, error('late')) FROM range(4000000)"
    with pytest.raises(duckdb.InvalidInputException, match="late"):
        statements.fetch(duckdb.connect(), query)


def test_the_early_ledger_is_given_once(built):
    project = Project(built)
    with reading_ledger(project):
        assert early_ledger(project) == read_ledger(project.warehouse)
        assert early_ledger(project) is None


def test_the_early_ledger_is_dropped_after_a_write(built):
    project = Project(built)
    with reading_ledger(project):
        with project.warehouse.transaction() as connection:
            connection.execute("DELETE FROM ledger")
        assert early_ledger(project) is None


@pytest.mark.parametrize("command", [("status",), ("explain", "latest")])
def test_no_thread_imports_and_pyarrow_stays_out(built, command):
    done = _python("-c", _IMPORTS, *command, "--project", built)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("command", [("status", "--format", "csv"), ("explain", "1999-01-04")])
def test_the_process_says_all_and_ends_with_the_commands_status(built, command):
    done = _python("-m", "sysrisk_orchestration.cli", *command, "--project", built)
    here = sysrisk(*command, "--project", built)
    assert (done.returncode, done.stdout, done.stderr) == (here.status, here.out, here.err)


def test_the_report_is_the_same_on_one_thread_and_on_two(small_complete, tmp_path, monkeypatch):
    folder, pages = tmp_path / "project", set()
    copy_project(small_complete, folder)
    for threads in (1, 2):
        monkeypatch.setattr("sysrisk.report.run_threads", lambda threads=threads: threads)
        pages.add(write_report(ReportData(Project(folder), None)).read_text("utf-8"))
    assert len(pages) == 1
