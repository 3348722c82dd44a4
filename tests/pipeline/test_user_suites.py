"""A user's own Great Expectations suites give findings and checks, and can gate."""

import json
from datetime import timedelta

import dagster as dg
import great_expectations as gx
import great_expectations.expectations as gxe
import pytest
from great_expectations.expectations.row_conditions import Column

from sysrisk.errors import InputError
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.files import input_fingerprint
from sysrisk_orchestration.graph import build_definitions
from tests.operations.support import LAST, instance_of, weeks_with_results
from tests.support import build, select, sysrisk

BEFORE = LAST - timedelta(weeks=1)
OWN = "FROM quality_findings WHERE suite LIKE 'user/%'"
BETWEEN = "expect_column_values_to_be_between"


def save(folder, file, *expectations, name="limits", **more):
    suite = gx.ExpectationSuite(name, expectations=list(expectations), **more)
    return write(folder, file, json.dumps(suite.to_json_dict()))


def write(folder, file, text):
    path = folder / "quality" / file
    path.parent.mkdir(exist_ok=True, parents=True)
    path.write_text(text)
    return path


def command(folder, *words):
    finished = sysrisk(*words, "--project", folder)
    return finished.status, " ".join((finished.out + finished.err).split())


def checks(folder, asset, name):
    key = dg.AssetCheckKey(dg.AssetKey(asset), name)
    with instance_of(folder) as instance:
        history = instance.event_log_storage.get_asset_check_execution_history(key, limit=100)
    return {one.partition: one.evaluation for one in reversed(history) if one.partition}


def test_a_critical_expectation_holds_its_weeks_until_the_suite_is_removed(ran):
    served = weeks_with_results(ran)
    pds = select(ran, f"FROM default_probabilities WHERE week >= '{min(served)}' ORDER BY pd DESC")
    week, bank = pds["week"][0], pds["bank"][0]
    since = Column("week") >= min(served)
    limit = gxe.ExpectColumnValuesToBeBetween(
        column="pd", max_value=pds["pd"][1], row_condition=since
    )
    path = save(ran, "default_probabilities.json", limit)
    assert "quality/default_probabilities.json was added" in command(ran, "status")[1]
    assert "Only a run can judge" in command(ran, "check")[1]

    assert command(ran, "run")[0] == 3
    assert weeks_with_results(ran) == served - {week}
    assert select(ran, OWN).select("week", "bank", "severity").rows() == [(week, bank, "error")]
    results = checks(ran, "default_probabilities", "quality_default_probabilities")
    assert [day for day, one in results.items() if not one.passed] == [str(week)]
    assert len(results) == 12
    assert checks(ran, "default_probabilities", "pds_suite")[str(week)].passed
    for words, status in ((["status"], 0), (["explain", week], 0), (["check"], 3)):
        ended, printed = command(ran, *words)
        assert ended == status
        assert f"bank = {bank}, pd = {pds['pd'][0]:.10g} fails quality/default_prob" in printed

    path.unlink()
    assert "quality/default_probabilities.json was removed" in command(ran, "status")[1]
    build(ran)
    assert weeks_with_results(ran) == served and select(ran, OWN).is_empty()


def test_a_warning_is_recorded_and_recomputes_no_other_step(ran):
    def saved(severity):
        none = gxe.ExpectColumnValuesToBeBetween(column="pd", max_value=0, severity=severity)
        save(ran, "team/low pds.json", none, meta={"table": "default_probabilities"})

    served, files = weeks_with_results(ran), input_fingerprint(ran)
    saved("warning")
    assert input_fingerprint(ran) != files
    assert command(ran, "run")[0] == 0
    assert weeks_with_results(ran) == served
    assert select(ran, OWN)["severity"].to_list() == ["warning"] * len(
        select(ran, "FROM default_probabilities")
    )
    result = checks(ran, "default_probabilities", "quality_team_low_pds")[str(LAST)]
    assert (result.passed, result.severity) == (False, dg.AssetCheckSeverity.WARN)
    graph = build_definitions(Plan(Project(ran), STEPS)).resolve_asset_graph()
    assert result.asset_check_key in graph.asset_check_keys

    saved("info")
    assert "quality/team/low pds.json has changed" in command(ran, "status")[1]
    assert list(build(ran)) == ["default_probabilities"]
    assert build(ran) == {}


@pytest.mark.parametrize("table", ["liabilities", "adjusted_spreads", "raw_cds", "bank_risk"])
def test_a_suite_on_any_table_holds_just_the_week_that_fails(ran, table):
    served = weeks_with_results(ran)
    never = gxe.ExpectColumnValuesToBeNull(column="bank", row_condition=Column("week") == BEFORE)
    save(ran, "any.json", never, name=table)
    build(ran)
    assert weeks_with_results(ran) == served - {BEFORE}
    assert build(ran) == {}


def test_check_judges_the_quotes_before_any_run(project):
    path = project / "data/cds/subordinated.csv"
    bank = path.read_text().splitlines()[0].split(",")[1]
    save(
        project, "raw_cds.json", gxe.ExpectColumnValuesToNotBeInSet(column="bank", value_set=[bank])
    )
    status, printed = command(project, "check")
    assert status == 3 and "1 error" in printed and f"bank = {bank}" in printed
    assert not (project / "warehouse.duckdb").exists()


def test_aggregates_are_judged_week_by_week(ran):
    means = select(ran, "SELECT week, avg(pd) AS pd FROM default_probabilities GROUP BY 1")
    limit = means["pd"].median()
    save(
        ran,
        "default_probabilities.json",
        gxe.ExpectColumnMeanToBeBetween(
            column="pd", max_value={"$PARAMETER": "most"}, severity="info"
        ),
        gxe.ExpectColumnValuesToBeUnique(column="bank"),
        gxe.ExpectTableRowCountToBeBetween(max_value=6),
        suite_parameters={"most": limit},
    )
    build(ran)
    expected = sorted((week, None) for week, mean in means.rows() if mean > limit)
    assert sorted(select(ran, OWN).select("week", "bank").rows()) == expected
    assert len(expected) == 6


def test_dates_can_be_bounded_and_listed(ran):
    save(
        ran,
        "system_risk.json",
        gxe.ExpectColumnValuesToBeBetween(column="week", max_value=BEFORE, severity="info"),
        gxe.ExpectColumnValuesToNotBeInSet(column="week", value_set=[BEFORE], severity="info"),
    )
    build(ran)
    assert set(select(ran, OWN).select("week", "rule").rows()) == {
        (LAST, f"quality_system_risk.week.{BETWEEN}"),
        (BEFORE, "quality_system_risk.week.expect_column_values_to_not_be_in_set"),
    }


def test_mostly_is_a_share_of_the_week(ran):
    bank = select(ran, "FROM banks")["bank"][0]
    others = {"column": "bank", "value_set": [bank], "severity": "warning"}
    tolerant = gxe.ExpectColumnValuesToNotBeInSet(**others, mostly=0.8)
    strict = gxe.ExpectColumnValuesToNotBeInSet(**others, mostly=0.9, description="Nine in ten")
    save(ran, "liabilities.json", tolerant, strict)
    build(ran)
    found = select(ran, OWN)
    assert found["bank"].to_list() == [bank] * 12
    assert found["detail"].str.ends_with("Nine in ten").all()


def suite_text(kind=BETWEEN, name="s", severity="warning", **kwargs):
    entry = {
        "type": kind,
        "kwargs": {"column": "pd", "max_value": 1} | kwargs,
        "severity": severity,
    }
    return json.dumps({"name": name, "expectations": [entry]})


@pytest.mark.parametrize(
    ("stem", "text", "message"),
    [
        ("default_probabilities", '{"name": \n', "line 2"),
        ("default_probabilities", "{}", "expectations: Field required"),
        ("default_probabilities", suite_text(severity="fatal"), "1: severity"),
        ("default_probability", suite_text(), "Did you mean default_probabilities"),
        ("baseline_system_risk", suite_text(), "is a view"),
        ("default_probabilities", suite_text(name="universe"), "names both"),
        ("default_probabilities", suite_text(column="PD"), "has no column PD"),
        ("default_probabilities", suite_text("expect_luck"), "expect_luck not found"),
        ("default_probabilities", suite_text(maximum=1), "maximum extra fields"),
        ("default_probabilities", suite_text(min_value={"$PARAMETER": "p"}), "p has no value"),
    ],
)
def test_an_unusable_suite_is_refused_by_name(tmp_path, stem, text, message):
    (tmp_path / "data").mkdir()
    write(tmp_path, f"{stem}.json", text)
    with pytest.raises(InputError, match=f"quality/{stem}.json.*{message}"):
        Plan(Project(tmp_path), STEPS).suites_of(STEPS[0])


def test_a_broken_suite_stops_the_commands_and_loses_nothing(ran):
    served = weeks_with_results(ran)
    write(ran, "default_probabilities.json", "{")
    for verb in ("run", "check", "status"):
        status, printed = command(ran, verb)
        assert status == 2 and "quality/default_probabilities.json is no suite" in printed
    build_definitions(Plan(Project(ran), STEPS))

    write(ran, "default_probabilities.json", suite_text(column="bank"))
    status, printed = command(ran, "run")
    assert status == 2 and "cannot be evaluated on default_probabilities" in printed
    assert "Everything is up to date" not in command(ran, "status")[1]
    assert weeks_with_results(ran) == served
