"""The level of risk over time, beside events and published indexes of stress."""

from datetime import date

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.panels import VSTOXX
from sysrisk.inputs.report import CISS, EVENTS
from sysrisk.report import charts
from sysrisk.report.blocks import Chart, Grid, Section, percent
from sysrisk.report.caveats import breaks_caption, with_breaks
from sysrisk.report.data import ReportData
from sysrisk.weeks import WEEK, sunday
from sysrisk.wording import counted

_EVENTS = (
    (date(2007, 8, 9), "BNP Paribas freezes three funds"),
    (date(2008, 9, 15), "Lehman Brothers fails"),
    (date(2010, 4, 23), "Greece asks for aid"),
    (date(2012, 7, 26), "the ECB pledges to preserve the euro"),
    (date(2016, 6, 23), "the Brexit referendum"),
    (date(2020, 3, 11), "COVID-19 is declared a pandemic"),
    (date(2022, 2, 24), "Russia invades Ukraine"),
    (date(2023, 3, 10), "Silicon Valley Bank fails"),
)
_PERIOD_YEARS, _FEWEST_WEEKS = 4, 26
_INDEXES = (
    ("CISS", "the composite indicator of systemic stress", CISS),
    ("VSTOXX", "implied equity volatility", VSTOXX),
)


def history(data: ReportData) -> Section:
    weeks = data.system_history.select("week", value="ess_comparable")
    first = weeks["week"][0]
    events = [event for event in _events(data) if first <= event[0] <= sunday(data.week)]
    caption = "Expected systemic shortfall (ESS), as a share of liabilities."
    caption += "".join(f" ({n}) {text}." for n, (_, text) in enumerate(events, 1))
    marks = charts.marked_days([day for day, _ in events])
    lines = {"ESS": weeks}
    if max(data.links.by_week, default=first) > first:
        quoted = data.system_history.filter(pl.col("week") < max(data.links.by_week))
        lines["As quoted then"] = quoted.select("week", value="ess")
        caption += " Earlier weeks are restated to this week's CDS contract."
    figure = with_breaks(data, charts.over_time(lines, ".0%", 320, **marks))
    for trace in figure["data"][1:]:
        trace["line"] = {"width": 1, "color": charts.GREY}
    caption += breaks_caption(data)
    if not (bands := _stored_bands(data)).is_empty():
        figure["data"] += charts.ribbon(bands, "90% band")
        caption += " Shaded: the 90% band."
    blocks = [Chart(caption, figure, name="ess")]

    highest = data.system_history.sort("ess_comparable", descending=True)
    peak = highest.select("week", "ess", "ess_comparable").row(0)
    basis = f", as quoted then, or {percent(peak[2])} on this week's contract"
    sentences = [
        f"In the {counted(len(weeks), 'week')} since {first:%B %Y}, ESS peaked at "
        f"{percent(peak[1])} in the week of {peak[0]}{basis * (peak[1] != peak[2])}."
    ]
    if data.unlinked_breaks:
        sentences.append(
            f"Levels do not compare across {data.unlinked_breaks[-1].describe()}, as it has not "
            "been taken out."
        )
    by_period = []
    for name, meaning, source in _INDEXES:
        if not source.is_present(data.project):
            continue
        try:
            index = source.rows(data.project).filter(pl.col("week").is_between(first, data.week))
        except InputError as error:
            sentences.append(f"{name} is not shown: {error}")
            continue
        index = index.filter(pl.col("series") == pl.col("series").first())
        index = index.group_by("week").agg(pl.col("value").mean())
        if len(both := weeks.join(index, on="week")) > 3:
            figure = charts.over_time({name: index}, "", 190)
            blocks.append(
                Chart(f"{name}, {meaning}; weekly means.", figure, True, name=name.lower())
            )
            whole, *periods = _correlations(both)
            sentences.append(
                f"ESS correlates with {name} at {whole[1]} in levels and {whole[2]} in changes."
            )
            if len(periods) > 1:
                caption = f"The correlation of ESS with {name}, by period."
                by_period.append(
                    Grid(caption, ("Years", "Levels", "Changes"), periods, is_half=True)
                )
    return Section("Risk over time", [" ".join(sentences)], [*blocks, *by_period])


def _correlations(both: pl.DataFrame) -> list[tuple[str, str, str]]:
    """Correlates the whole history, then each period. Two trends agree in levels anyway."""
    pair, year = ("value", "value_right"), pl.col("week").dt.year()
    follows = pl.col("week").diff() == WEEK
    figures = (
        pl.format("{} to {}", year.min(), year.max()),
        pl.corr(*pair),
        pl.corr(*(pl.when(follows).then(pl.col(name).diff()) for name in pair)).alias("changes"),
    )
    both = both.sort("week").with_columns(period=(year - year.min()) // _PERIOD_YEARS)
    periods = (rows for rows in both.partition_by("period") if len(rows) >= _FEWEST_WEEKS)
    found = (rows.select(figures).fill_nan(None).row(0) for rows in (both, *periods))
    return [(years, _worded(levels), _worded(changes)) for years, levels, changes in found]


def _worded(correlation: float | None) -> str:
    return "undefined" if correlation is None else f"{correlation:z.2f}"


def _stored_bands(data: ReportData) -> pl.DataFrame:
    """Returns the bands, without those of a week that has been restated since."""
    bands = data.history("system_bands").join(data.system_history, on=("week", "ess"), how="semi")
    comparable = data.links.comparable
    return bands.select("week", low=comparable("ess_low"), high=comparable("ess_high"))


def _events(data: ReportData) -> list[tuple[date, str]]:
    """Returns the project's data/events.csv, or else well-known dates where the data is real."""
    if EVENTS.is_present(data.project):
        return sorted(EVENTS.rows(data.project).select("date", "event").rows())
    return [] if data.project.settings.synthetic else list(_EVENTS)
