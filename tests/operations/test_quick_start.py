"""The short cuts that reading commands take change nothing that they say."""

from importlib import import_module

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
from tests.support import copy_project


def _hide_pyarrow(patch):
    patch.setattr(statements, "sys", type("sys", (), {"modules": {}}))


def test_rows_are_the_same_with_and_without_pyarrow(small_complete, monkeypatch):
    import_module("pyarrow")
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


def test_the_report_is_the_same_on_one_thread_and_on_two(small_complete, tmp_path, monkeypatch):
    folder, pages = tmp_path / "project", set()
    copy_project(small_complete, folder)
    for threads in (1, 2):
        monkeypatch.setattr("sysrisk.report.run_threads", lambda threads=threads: threads)
        pages.add(write_report(ReportData(Project(folder), None)).read_text("utf-8"))
    assert len(pages) == 1
