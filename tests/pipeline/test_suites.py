"""Each rule on the model's own inputs can fail, and points at the right week and bank."""

from datetime import date, timedelta

import polars as pl
import pytest

from sysrisk.pipeline.batch import Batch
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk_assets.core.dependence import CORRELATIONS_STEP, LOADINGS_STEP, UNIVERSE_STEP
from sysrisk_assets.core.spreads import PD_STEP
from sysrisk_quality.questions import broken_rows
from sysrisk_quality.suite import Rule, Suite, absent, other_than, present, within

WEEKS = [date(2024, 12, 23), date(2024, 12, 30)]
NAN = float("nan")


@pytest.mark.parametrize(
    ("step", "column", "value", "rule"),
    [
        (PD_STEP, "pd", 1.0, "impossible_pd"),
        (PD_STEP, "pd", NAN, "impossible_pd"),
        (UNIVERSE_STEP, "weight", 0.5, "weights_do_not_add_up"),
        (UNIVERSE_STEP, "weight", NAN, "weights_do_not_add_up"),
        (CORRELATIONS_STEP, "correlation", 1.2, "impossible_correlation"),
        (CORRELATIONS_STEP, "correlation", 0.9, "impossible_correlation"),
        (CORRELATIONS_STEP, "correlation", NAN, "impossible_correlation"),
        (LOADINGS_STEP, "loading", 0.7, "impossible_loadings"),
        (LOADINGS_STEP, "loading", NAN, "impossible_loadings"),
        (LOADINGS_STEP, "converged", False, "fit_not_converged"),
    ],
)
def test_a_broken_value_is_an_error_of_its_week(small_built, step, column, value, rule):
    project = Project(small_built)
    rows = {out.table: project.warehouse.read(out.table, *WEEKS) for out in step.outputs}
    broken = pl.when(week=WEEKS[1]).then(value).otherwise(column).alias(column)
    rows = {t: r.with_columns(broken) if column in r.columns else r for t, r in rows.items()}
    batch = Batch(project, step, WEEKS)
    findings = step.suite.findings(step.suite.evidence(batch, rows), project.settings)
    assert set(findings.filter(severity="error").select("week", "rule").rows()) == {
        (WEEKS[1], rule)
    }


def test_every_one_of_thousands_of_failures_is_found():
    weeks = [WEEKS[0] - timedelta(weeks=back) for back in range(3000)]
    evidence = pl.DataFrame({"week": weeks, "x": [-1.0, 1.0] * 1500})
    suite = Suite("s", "", None, lambda _: [Rule("negative", "error", [within("x", 0)], "{x}")])
    assert set(suite.findings(evidence, Settings())["week"]) == set(weeks[::2])


def test_an_expectation_that_cannot_be_evaluated_is_no_pass():
    suite = Suite("s", "", None, lambda _: [Rule("r", "error", [within("x", 0)], "")])
    with pytest.raises(RuntimeError, match="no verdict"):
        suite.findings(pl.DataFrame({"week": WEEKS, "x": ["a", "b"]}), Settings())


def test_expectations_that_are_asked_as_one_each_find_their_own_rows():
    evidence = pl.DataFrame(
        {
            "a": [0.5, -0.0, NAN, None, 2.0, 2.0, float("inf")],
            "b": [2.0, 0.5, 0.5, 0.5, -1.0, None, 0.5],
            "none": pl.Series([None] * 7, dtype=pl.Float64),
            "untyped": [None] * 7,
            "count": [1, None, None, 3, None, None, None],
            "day": [None, WEEKS[0], None, None, None, None, WEEKS[0]],
            "flag": [True, True, False, True, True, True, True],
            "rule": ["x", "y", None, "z", "x", "w", "w"],
            "other": ["y", "x", "x", "w", "w", "w", "w"],
        }
    )
    expected = {
        within("a", 0, 1): [4, 5, 6],
        within("b", 0, 1): [0, 4],
        within("a", 0, 1, strictly=True): [1, 4, 5, 6],
        within("none", 0, 1): [],
        within("count", 0, 1): [3],
        within("flag", 1): [2],
        present("a"): [2, 3],
        present("b"): [5],
        present("none"): [0, 1, 2, 3, 4, 5, 6],
        present("flag"): [],
        absent("b"): [0, 1, 2, 3, 4, 6],
        absent("none"): [],
        absent("untyped"): [],
        absent("count"): [0, 3],
        absent("day"): [1, 6],
        other_than("rule", "x"): [0, 4],
        other_than("rule", "y"): [1],
        other_than("rule", "v"): [],
        other_than("other", "y"): [0],
    }
    assert broken_rows(evidence, expected) == expected
