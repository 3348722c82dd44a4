"""The field's other indicators over time."""

from sysrisk.analysis.signals import stored_signals
from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Section
from sysrisk.report.caveats import with_breaks
from sysrisk.report.data import ReportData

_AS_QUOTED = "These are as quoted: levels from CDS do not compare across a dashed red line."


def indicators(data: ReportData) -> Section | None:
    first, blocks, has_quotes = data.system_history["week"][0], [], False
    problems: list[str] = []
    xaxis = {"range": [str(first), str(data.week)]} if len(data.system_history) > 3 else {}
    for signal, rows in stored_signals(data.project, first, data.week, problems):
        caption, tick = signal.caption, signal.tick
        if not caption or rows.is_empty():
            continue
        lines = {
            str(label): part for (label,), part in rows.partition_by("label", as_dict=True).items()
        }
        if note := signal.note and signal.note(data):
            caption += f" {note}"
        figure = charts.over_time(lines, tick, 190, xaxis=xaxis)
        if signal.from_quotes:
            has_quotes = True
            figure = with_breaks(data, figure)
        blocks.append(Chart(caption, figure, is_half=True, name=f"indicators/{signal.name}"))
    notes = [_AS_QUOTED] * bool(data.links.large and has_quotes)
    return Section("Other indicators", notes + problems, blocks) if blocks or problems else None
