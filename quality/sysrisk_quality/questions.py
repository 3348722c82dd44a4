"""Puts a suite's expectations to Great Expectations in few questions.

It spends 7 ms on an expectation however few the rows, and each of ours judges a cell by its value
alone. So like expectations are asked as one, about the distinct values of all their columns.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from sysrisk_quality.validator import VALIDATOR

PRESENT, OTHER_THAN = "ExpectColumnValuesToNotBeNull", "ExpectColumnValuesToNotBeInSet"
Arguments = tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Expect:
    """An expectation on one column, by name, because importing the library takes seconds.

    `is_broken` says the same without the library, for `sysrisk check`.
    """

    kind: str
    column: str
    is_broken: pl.Expr = field(compare=False, repr=False)
    arguments: Arguments = ()


class Question(NamedTuple):
    kind: str
    arguments: Arguments
    values: pl.Series


def broken_rows(
    evidence: pl.DataFrame, expectations: Collection[Expect]
) -> dict[Expect, list[int]]:
    """The positions of the rows that break each expectation."""
    alike = defaultdict(list)
    for expect in expectations:
        arguments = () if expect.kind == OTHER_THAN else expect.arguments
        alike[expect.kind, arguments, evidence[expect.column].dtype].append(expect)
    answers = ask([_as_one(evidence, group) for group in alike.values()])
    return {
        expect: _rows_with(evidence[expect.column], _own(expect, wrong))
        for group, wrong in zip(alike.values(), answers, strict=True)
        for expect in group
    }


def ask(questions: Sequence[Question]) -> list[pl.Series]:
    """The values that fail each."""
    height = max((len(question.values) for question in questions), default=0)
    columns = {str(place): _padded(one, height) for place, one in enumerate(questions)}
    named = [(one.kind, str(place), dict(one.arguments)) for place, one in enumerate(questions)]
    found = VALIDATOR.broken_rows(pl.DataFrame(columns), named) if questions else []
    return [
        question.values.gather([row for row in rows if row < len(question.values)])
        for question, rows in zip(questions, found, strict=True)
    ]


def _as_one(evidence: pl.DataFrame, group: Sequence[Expect]) -> Question:
    kind, arguments = group[0].kind, group[0].arguments
    if kind == OTHER_THAN:
        forbidden = {value for expect in group for value in _forbidden(expect)}
        arguments = (("value_set", tuple(sorted(forbidden))),)
    columns = [evidence[name] for name in {expect.column for expect in group}]
    return Question(kind, arguments, pl.concat(columns).unique())


def _padded(question: Question, height: int) -> pl.Series:
    """With cells that should pass, since the library lists every one that fails."""
    values = question.values
    padded = pl.concat([values, values.clear(height - len(values))])
    if question.kind != PRESENT:
        return padded
    return pl.concat([values, padded.forward_fill()[len(values) :]])


def _forbidden(expect: Expect) -> tuple[str, ...]:
    return dict(expect.arguments)["value_set"]


def _own(expect: Expect, wrong: pl.Series) -> pl.Series:
    if expect.kind != OTHER_THAN or wrong.is_empty():
        return wrong
    return wrong.filter(wrong.is_in(_forbidden(expect)))


def _rows_with(column: pl.Series, values: pl.Series) -> list[int]:
    if values.is_empty():
        return []
    return column.is_in(values.implode(), nulls_equal=True).arg_true().to_list()
