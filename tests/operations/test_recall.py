"""A command may take the plan from the last run's note only while nothing has changed."""

import os
from datetime import date

import pytest

from sysrisk.analysis.week_status import group_states
from sysrisk.pipeline import recall
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.recall import RecalledPlan, quick_plan
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from tests.operations.support import (
    LAST,
    QUOTES,
    add_settings,
    hold_back_quotes,
    since,
    spoil_quote,
)
from tests.support import sysrisk


@pytest.fixture
def settled(ran):
    assert sysrisk("run", "--project", ran).out == "Everything is up to date.\n"
    assert is_recalled(ran)
    return ran


def is_recalled(folder):
    return isinstance(quick_plan(Project(folder), STEPS), RecalledPlan)


def test_held_and_waiting_weeks_are_recalled_without_reading_a_file(ran):
    add_settings(ran, "max_removed_share = 1")
    spoil_quote(ran, date(2024, 12, 16))
    hold_back_quotes(ran, since(LAST))
    first = sysrisk("run", "--project", ran)
    recalled, fresh = quick_plan(Project(ran), STEPS), Plan(Project(ran), STEPS)
    states = group_states(recalled)
    assert not recalled.project.reader.summaries
    assert states.equals(group_states(fresh))
    assert set(states["state"]) == {"done", "held", "waiting"}
    assert recalled.lacking == fresh.lacking
    assert all(recalled.waiting(step) == fresh.waiting(step) for step in fresh.steps)
    again = sysrisk("run", "--project", ran)
    assert again.status == first.status == 3
    assert again.out.partition("Waiting:")[2] == first.out.partition("Waiting:")[2] != ""


def edit_a_digit_unseen(folder):
    path = folder / QUOTES
    before, text = path.stat(), path.read_text().rstrip()
    path.write_text(f"{text[:-1]}{(int(text[-1]) + 1) % 10}\n")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def change_the_warehouse(folder):
    with Project(folder).warehouse.transaction() as connection:
        connection.execute("DELETE FROM banks")


@pytest.mark.parametrize(
    "change",
    [
        edit_a_digit_unseen,
        change_the_warehouse,
        lambda folder: (folder / "data/equity_prices.csv").write_text("date,A\n2024-12-02,1\n"),
        lambda folder: (folder / QUOTES).unlink(),
        lambda folder: (folder / "overrides.toml").write_text(""),
        lambda folder: add_settings(folder, "lock_wait_seconds = 3"),
        lambda folder: (folder / ".dagster/plan.json").write_bytes(b"\xff"),
    ],
)
def test_any_change_voids_the_note(settled, change):
    change(settled)
    assert not is_recalled(settled)


def test_another_day_or_other_code_voids_the_note(settled, monkeypatch, tmp_path):
    project = Project(settled)
    project.today = date(2031, 1, 1)
    assert not isinstance(quick_plan(project, STEPS), RecalledPlan)
    monkeypatch.setattr(recall, "SQL_FOLDER", tmp_path)
    assert not is_recalled(settled)
