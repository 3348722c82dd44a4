"""Values written into SQL, against DuckDB's own binding of parameters."""

from datetime import date, datetime

import duckdb
import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sysrisk.warehouse import select_from
from sysrisk.warehouse.statements import fetch, literal

CONNECTION = duckdb.connect()
VALUES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**62), 2**62),
    st.floats(),
    st.dates(),
    st.datetimes(),
    st.text(),
    st.text("'\"\\$-;\0\nx"),
)


@given(VALUES)
@example("'); DROP TABLE banks; --")
@example("$other")
@example("a\0'b")
@example(date.min)
@example(datetime.max.replace(year=9000))
def test_a_value_arrives_as_a_bound_one_would(value):
    bound = CONNECTION.execute("SELECT $value", {"value": value}).fetchall()
    written = fetch(CONNECTION, "SELECT $value", {"value": value, "other": 1}).rows()
    assert repr(written) == repr(bound)


def test_a_name_in_a_comment_or_a_text_is_no_parameter():
    query = "-- it's $a\nSELECT '$a' AS \"$a\", 1-$a AS b"
    assert fetch(CONNECTION, query, {"a": -2}).to_dicts() == [{"$a": "$a", "b": 3}]


@pytest.mark.parametrize("chosen", [[], [2], [1, 3]])
def test_a_list_serves_to_choose_rows(chosen):
    found = fetch(CONNECTION, "FROM range(5) WHERE range IN $chosen", {"chosen": chosen})
    assert found["range"].to_list() == chosen


def test_a_value_of_another_kind_is_refused():
    with pytest.raises(TypeError):
        literal({"a": 1})


def test_a_lent_frame_can_be_read_twice_and_by_no_later_query():
    frames = {"banks": pl.DataFrame({"bank": ["A", "B"]})}
    assert len(select_from(frames, "SELECT other.bank FROM banks, banks AS other")) == 4
    with pytest.raises(duckdb.CatalogException):
        select_from({}, "FROM banks")
