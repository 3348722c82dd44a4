"""What holds for every step in the catalog, today's and later ones."""

import os
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import ALL_HISTORY, Step
from sysrisk.project import Project
from sysrisk.registry import installed
from sysrisk.weeks import sunday
from sysrisk_assets.catalog import STEPS
from tests.support import build_everything, copy_project, edit_csv, held_open

GRAPH = Path(__file__).with_name("graph.txt")
SHEETS = ("liabilities", "interbank", "ramsi_banks")
WEEK = date(2024, 12, 16)


def graph_text():
    lines = []
    for step in STEPS:
        lines.append(f"{step.name} ({step.group})")
        lines.append(f"  writes {', '.join(output.table.name for output in step.outputs)}")
        for need in step.needs:
            name = need.of.name if isinstance(need.of, Step) else f"data/{need.of.name}"
            back = need.weeks_back(installed().settings())
            window = "all history" if back >= ALL_HISTORY else f"{back} weeks back"
            lines.append(
                f"  reads {name}{f', {window}' * bool(back)}{', optional' * need.optional}"
            )
        if step.gate:
            lines.append(f"  gated by {', '.join(judged.suite.name for judged in step.gate)}")
        for rule in step.suite.rules(installed().settings()) if step.suite else ():
            effect = f", {rule.effect}" * bool(rule.effect)
            lines.append(f"  {step.suite.name} suite: {rule.name}, {rule.severity}{effect}")
    return "\n".join(lines) + "\n"


def test_the_graph_with_its_gates_and_rules_is_the_one_on_record():
    if os.environ.get("RECORD_GRAPH"):
        GRAPH.write_text(graph_text())
    assert graph_text() == GRAPH.read_text(), "if intended, run this test with RECORD_GRAPH=1"


def with_another_future(cells, rng, lag):
    """Each later figure moves by its own factor, but a record's together, to stay valid."""
    if cells.columns[0].lower() != "date":
        return cells
    is_later = pl.first() > str(sunday(WEEK) - lag)
    if cells.width == 1:
        return cells.filter(~is_later)
    figures = [name for name in cells.columns if cells[name].cast(float, strict=False).count()]
    factors = rng.uniform(1.02, 1.08, (cells.width, len(cells)))
    if len(figures) < cells.width - 1:
        factors[:] = factors[0, 0]
    return cells.with_columns(
        pl.when(is_later).then(pl.col(name).cast(float) * factor).otherwise(name).alias(name)
        for name, factor in zip(figures, factors, strict=False)
    )


@pytest.fixture(scope="module")
def another_future(small_complete, tmp_path_factory):
    folder = copy_project(small_complete, tmp_path_factory.mktemp("future") / "project")
    (folder / "warehouse.duckdb").unlink()
    rng = np.random.default_rng(7)
    for path in sorted((folder / "data").rglob("*.csv")):
        # A balance sheet belongs to the future until it is public.
        is_sheet = path.parent.name == "balance_sheet" or path.stem in SHEETS
        edit_csv(path, partial(with_another_future, rng=rng, lag=timedelta(days=90 * is_sheet)))
    build_everything(folder)
    with held_open(folder):
        yield folder


@pytest.fixture(scope="module")
def plans(small_complete, another_future):
    return [Plan(Project(folder), STEPS) for folder in (small_complete, another_future)]


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.name)
def test_changing_later_data_leaves_a_week_alone(plans, step):
    if step not in plans[0].steps:
        pytest.skip("the demo does not turn this step on")
    if step.name == "proxy_spreads":
        pytest.skip("every bank is quoted by then; tests/proxies has a country where most are not")
    for output in step.stored:
        rows = [plan.project.warehouse.read(output.table, last=WEEK) for plan in plans]
        assert_frame_equal(*rows, check_exact=True)
    entries = [plan.ledger[step.name] for plan in plans]
    assert entries[0][WEEK].row_count, "the week has nothing to compare"
    last = max(entries[0])
    assert entries[0][last].inputs_version != entries[1][last].inputs_version
