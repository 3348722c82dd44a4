"""Puts a backtest in words and figures, for the command line and the report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sysrisk.analysis.backtest import Backtest
from sysrisk.analysis.backtest.outcomes import FALLS
from sysrisk.analysis.backtest.rankings import CRISIS_WEEKS
from sysrisk.analysis.backtest.warnings import ALARM_PERCENTILE

_LOSSES = {"share": "as a share of its price", "money": "in money"}


class Text(NamedTuple):
    """The first two columns are text."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def indicator_grids(found: Backtest) -> Iterator[Text]:
    for (against, horizon), rows in found.indicators.group_by(
        "against", "horizon_weeks", maintain_order=True
    ):
        stress = (
            f"a fall of {FALLS[horizon]:.0%} in the banks' shares"
            if against == "shares"
            else "an event"
        )
        yield Text(
            f"Before {stress} within {horizon} weeks, from weeks not yet in stress, with 90% "
            "bands. An AUC of 0.5 is chance, and the benchmark is the shares' drawdown from their "
            f"year's high. An alarm is a value above {ALARM_PERCENTILE:.0%} of the indicator's own "
            "past.",
            (
                "Indicator",
                "Verdict",
                "AUC",
                "Benchmark",
                "Warned of",
                "Lead (weeks)",
                "False alarms",
            ),
            [
                (
                    row["indicator"],
                    row["verdict"],
                    _banded(row, "auc", ".2f"),
                    _banded(row, "drawdown_auc", ".2f"),
                    f"{row['warned']} of {row['alarm_crises']}",
                    _banded(row, "lead_weeks", ".0f"),
                    _banded(row, "false_alarms", ".0%"),
                )
                for row in rows.to_dicts()
            ],
        )


def ranking_grids(found: Backtest) -> Iterator[Text]:
    for (loss,), rows in found.rankings.group_by("loss", maintain_order=True):
        yield Text(
            f"Rank correlation with each bank's loss, {_LOSSES[loss]}, in the {CRISIS_WEEKS} weeks "
            f"from {', '.join(map(str, found.crises))}: the mean and the range.",
            ("Ranking", "Against size and leverage", "Correlation", "Size", "Leverage", "Ahead in"),
            [
                (
                    row["measure"],
                    row["verdict"],
                    f"{row['correlation']:z.2f} ({row['lowest']:z.2f} to {row['highest']:z.2f})",
                    f"{row['size']:z.2f}",
                    f"{row['leverage']:z.2f}",
                    f"{row['wins']} of {row['crises']}",
                )
                for row in rows.to_dicts()
            ],
        )


def coverage_grids(found: Backtest) -> Iterator[Text]:
    if rows := found.coverage.to_dicts():
        yield Text(
            "How often each value at risk was passed, with 90% bands.",
            ("Figure", "Verdict", "Promised", "Passed", "Trials"),
            [
                (
                    row["figure"],
                    row["verdict"],
                    f"{row['promised']:.1%}",
                    _banded(row, "hit_rate", ".1%"),
                    f"{row['trials']:,}",
                )
                for row in rows
            ],
        )


def proxy_grids(found: Backtest) -> Iterator[Text]:
    if rows := found.proxies.to_dicts():
        yield Text(
            "How far a proxy is off when a quoted bank is hidden: the median size of the error, "
            "and its median with the sign. A bank that was never quoted may differ by more.",
            ("Bank", "Trials", "Spread", "Bias", "In 90% band", "Share of risk", "Bias"),
            [
                (
                    row["bank"],
                    f"{row['trials']:,}",
                    *_errors(row, "spread"),
                    f"{row['spread_coverage']:.0%}",
                    *_errors(row, "share"),
                )
                for row in rows
            ],
        )


def _errors(row: Mapping[str, Any], name: str) -> tuple[str, str]:
    return f"{math.expm1(row[f'{name}_error']):.0%}", f"{math.expm1(row[f'{name}_bias']):+z.0%}"


def _banded(row: Mapping[str, Any], name: str, form: str) -> str:
    if row.get(f"{name}_low") is None:
        return "" if row[name] is None else f"{row[name]:{form}}"
    return f"{row[name]:{form}} ({row[f'{name}_low']:{form}} to {row[f'{name}_high']:{form}})"
