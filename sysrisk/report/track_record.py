"""Which indicators have warned, and which have not."""

import polars as pl

from sysrisk.analysis.backtest import Backtest, track_record
from sysrisk.analysis.backtest.tables import coverage_grids, indicator_grids
from sysrisk.analysis.backtest.warnings import BENCHMARK
from sysrisk.analysis.signals import figure_title
from sysrisk.errors import InputError
from sysrisk.report.blocks import Grid, Section, listing
from sysrisk.report.data import ReportData
from sysrisk.tables.comparison import MEASURE_TITLES

_HORIZON = 13
_LOSSES = {"share": "as a share of their price", "money": "in money"}


def record(data: ReportData) -> Section | None:
    try:
        found = track_record(data.project, last=data.week, horizons=[_HORIZON], with_proxies=False)
    except InputError:
        return None
    texts = (*indicator_grids(found), *coverage_grids(found))
    grids = [
        Grid(caption, header, [(_title(code), *rest) for code, *rest in rows], labels=2)
        for caption, header, rows in texts
    ]
    return Section("Track record", [_summary(found), *found.notes], grids) if grids else None


def _title(code: str) -> str:
    return code.capitalize() if code == BENCHMARK else figure_title(code)


def _summary(found: Backtest) -> str:
    sentences = []
    for (against,), rows in found.indicators.group_by("against", maintain_order=True):
        stress = "falls of the banks' shares" if against == "shares" else "the project's events"
        judged = rows.filter(~pl.col("verdict").is_in(["too few crises", "benchmark"]))
        if judged.is_empty():
            sentences.append(
                f"There are too few {stress.replace('the project', 'of the project')} to judge by."
            )
            continue
        warning = len(judged.filter(verdict="warns"))
        sentences.append(
            f"Before {stress}, {warning} of {len(judged)} indicators warned: they beat chance and "
            "the benchmark, and gave an alarm before most."
        )
    judged = found.rankings.filter(pl.col("verdict") != "too few crises")
    if judged.is_empty():
        sentences.append("There are too few large falls to judge the rankings by.")
    for (loss,), rows in judged.group_by("loss", maintain_order=True):
        better = rows.filter(verdict="beats both")["measure"].replace(MEASURE_TITLES).to_list()
        sentences.append(
            f"Of {len(rows)} rankings, {listing(better) or 'none'} foretold the banks' losses "
            f"{_LOSSES[loss]} better than both size and leverage, in most crises."
        )
    return " ".join([*sentences, "sysrisk backtest has all the scores."])
