"""Rules, and how Great Expectations turns them into findings by week and bank."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Rows
from sysrisk.settings import Settings
from sysrisk.tables.declaration import Table
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk_quality.questions import OTHER_THAN, PRESENT, Expect, broken_rows
from sysrisk_quality.validator import VALIDATOR

_ROUNDING = 1e-9
_SUBJECT = ("week", "bank", "date", "seniority", "tenor")


def within(
    column: str, low: float | None = None, high: float | None = None, *, strictly: bool = False
) -> Expect:
    """Empty cells and NaN pass: add `present` where they must not."""
    bounds = {"min_value": low, "max_value": high, "strict_min": strictly, "strict_max": strictly}
    ends = (-math.inf if low is None else low, math.inf if high is None else high)
    outside = ~pl.col(column).fill_nan(None).is_between(*ends, "none" if strictly else "both")
    return Expect("ExpectColumnValuesToBeBetween", column, outside, tuple(bounds.items()))


def present(column: str) -> Expect:
    return Expect(PRESENT, column, pl.col(column).fill_nan(None).is_null())


def absent(column: str) -> Expect:
    return Expect("ExpectColumnValuesToBeNull", column, pl.col(column).is_not_null())


def other_than(column: str, value: str) -> Expect:
    forbidden = (("value_set", (value,)),)
    return Expect(OTHER_THAN, column, pl.col(column) == value, forbidden)


def rows_of(table: Table, *derived: pl.Expr) -> Callable[[Batch, Rows], pl.DataFrame]:
    return lambda batch, rows: rows[table].with_columns(*derived)


def is_share(column: str) -> list[Expect]:
    return [present(column), within(column, -_ROUNDING, 1 + _ROUNDING)]


@dataclass(frozen=True)
class Rule:
    """Each row of the evidence that breaks an expectation is a finding.

    `detail` is formatted with that row. Only an error's may cite a file's row: it is worded again
    when rows move, and a warning's is not.
    """

    name: str
    severity: Literal["error", "warning"]
    expectations: Sequence[Expect]
    detail: str
    effect: Literal["reject_quote", "exclude_bank"] | None = None

    def is_broken(self) -> pl.Expr:
        return pl.any_horizontal(expect.is_broken for expect in self.expectations).fill_null(False)


@dataclass(frozen=True)
class Suite:
    """`evidence` gives the frame to judge, with `week` and usually `bank`."""

    name: str
    description: str
    evidence: Callable[[Batch, Rows], pl.DataFrame]
    rules: Callable[[Settings], Sequence[Rule]]

    def prepare(self) -> None:
        VALIDATOR.prepare()

    def findings(self, evidence: pl.DataFrame, settings: Settings) -> pl.DataFrame:
        if evidence.is_empty():
            return QUALITY_FINDINGS.empty()
        rules = self.rules(settings)
        broken = broken_rows(evidence, {one for rule in rules for one in rule.expectations})
        found = [
            {name: row.get(name) for name in _SUBJECT}
            | {"suite": self.name, "rule": rule.name, "severity": rule.severity}
            | {"effect": rule.effect, "detail": rule.detail.format_map(row)}
            for rule in rules
            for row in _offenders(evidence, rule, broken)
        ]
        rows = pl.DataFrame(found, schema=QUALITY_FINDINGS.schema)
        return QUALITY_FINDINGS.conform(rows.unique())


def _offenders(
    evidence: pl.DataFrame, rule: Rule, broken: dict[Expect, list[int]]
) -> Iterator[dict[str, Any]]:
    positions = sorted({position for expect in rule.expectations for position in broken[expect]})
    return evidence[positions].iter_rows(named=True) if positions else iter(())
