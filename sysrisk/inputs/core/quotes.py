"""CDS quotes, the calendar that they span, and the weeks still waiting for them."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.banks import BANK_LIST, of_listed_banks
from sysrisk.inputs.core.breaks import with_breaks, with_recent_days
from sysrisk.inputs.core.splices import spliced, with_contract_factor
from sysrisk.inputs.core.witnesses import with_unconfirmed_moves
from sysrisk.inputs.corrections import corrected, is_accepted, reason_left_out, without_accepted
from sysrisk.inputs.overrides import all_overrides
from sysrisk.inputs.screening.quotes import SERIES, screen
from sysrisk.inputs.screening.repeats import with_repeats
from sysrisk.inputs.source import Source, require_files
from sysrisk.project import Project
from sysrisk.readers.input_file import Doubt
from sysrisk.settings.overrides import QUOTE_MEASURES
from sysrisk.tables.core.inputs import RAW_CDS
from sysrisk.tables.declaration import LOCATION
from sysrisk.weeks import WEEK, friday, monday, sunday, week_of, weeks_between

_CONTRACT_DAY = ("date", *SERIES)
_HOLIDAY = timedelta(days=2)  # such as the Thursday and Friday before Easter
_MOST_STRAY_DAYS, _LONG_AFTER = 3, timedelta(days=60)
STRAY_DATE = (
    "{source_file} row {source_row} is dated {date}, in the future or long after every other "
    "quote. Correct the date, or [[discard]] the row."
)


def _filed(project: Project) -> pl.DataFrame:
    """The listed banks' quotes as the files have them."""
    require_files(project, "cds", "CDS spreads in basis points")
    quotes = of_listed_banks(project, project.reader.cds_with_clauses(), "cds")
    quotes = _with_seniority(quotes, BANK_LIST.rows(project)).with_columns(week_of())
    return quotes.sort(_CONTRACT_DAY, maintain_order=True)


def _repeats(columns: Sequence[str]) -> pl.Expr:
    return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in columns)


def _merged(quotes: pl.DataFrame) -> pl.DataFrame:
    """Equal duplicates count once, in their first place that is not discarded."""
    repeats = quotes.select(_repeats(_CONTRACT_DAY)).to_series()
    if not repeats.any():
        return quotes
    is_twin = repeats | repeats.shift(-1, fill_value=False)
    twins = quotes.with_row_index("position").filter(is_twin)
    ranked = twins.sort(*RAW_CDS.key, "discarded", *LOCATION)
    order = pl.int_range(len(quotes), dtype=pl.get_index_type(), eager=True)
    kept = ranked.select(pl.when(~_repeats(RAW_CDS.key)).then("position")).to_series()
    return quotes[order.scatter(twins["position"], kept).drop_nulls()]


def corrected_quotes(project: Project) -> pl.DataFrame:
    """Returns the quotes by date, after the corrections and before any splice or screening."""
    merged = _merged(corrected(project, project.once(_filed), "cds", "spread_bp"))
    return merged.with_columns(left_out=reason_left_out(all_overrides(project)))


def _load(project: Project) -> pl.DataFrame:
    merged, settings = corrected_quotes(project), project.settings
    screened = screen(
        spliced(project, merged), settings.quality.quotes, settings.calendar.weekly_quote
    )
    judged = with_breaks(project, screened).drop("clause")
    judged = with_repeats(with_unconfirmed_moves(project, judged), settings.spreads.tenor)
    for row in stray_quotes(project, judged).head(1).iter_rows(named=True):
        project.reader.remark(Doubt(STRAY_DATE.format_map(row)))
    judged = without_accepted(project, judged, QUOTE_MEASURES)
    judged = with_contract_factor(judged, settings.spreads.tenor)
    return with_recent_days(judged, settings.quality.quotes)


def _with_seniority(quotes: pl.DataFrame, banks: pl.DataFrame) -> pl.DataFrame:
    """The file's tier, else the bank list's, else the only tier that the project has."""
    declared = pl.col("bank").replace_strict(banks["bank"], banks["seniority"])
    quotes = quotes.with_columns(pl.coalesce("seniority", declared))
    tiers = quotes["seniority"].drop_nulls().unique()
    unknown = quotes.filter(pl.col("seniority").is_null())
    if len(tiers) > 1 and not unknown.is_empty():
        bank = banks.join(unknown, on="bank", how="semi").row(0, named=True)
        raise InputError(
            f"{bank['source_file']} row {bank['source_row']}: {bank['bank']} has no seniority, "
            "and the project has several tiers. Write SR, SNP or SUB in its seniority column."
        )
    return quotes.with_columns(pl.col("seniority").fill_null(tiers.first() or "SR"))


def calendar_weeks(project: Project) -> list[date]:
    first = project.settings.calendar.start or project.once(_filed)["week"][0]
    return weeks_between(first, project.last_week)


def _last_credible_day(project: Project) -> date:
    """Returns the last day with quotes, but for a few that lie in the future or far out."""
    days = project.once(_filed)["date"].unique().sort()
    days = days.filter(days <= max(sunday(monday(project.today)), days[0]))
    gaps = days.diff()
    for at in range(max(len(days) - _MOST_STRAY_DAYS, 2), len(days)):
        if gaps[at] > max(_LONG_AFTER, 3 * gaps[:at].drop_nulls().sort()[(at - 1) // 2]):
            return days[at - 1]
    return days[-1]


def _is_stray(project: Project) -> pl.Expr:
    return (pl.col("date") > project.once(_last_credible_day)) & ~is_accepted(project, "stray_date")


def stray_quotes(project: Project, quotes: pl.DataFrame) -> pl.DataFrame:
    """Returns the quotes whose date is not taken to say how far their file has got."""
    return quotes.filter(_is_stray(project))


def _ends(project: Project) -> pl.DataFrame:
    """Each series' last date in each file, and how many days into a week it ran just before."""
    day, week = pl.col("date"), pl.col("week")
    is_just_before = week.is_between(week.max() - 4 * WEEK, week.max(), closed="left")
    return (
        project.once(_filed)
        .filter(~_is_stray(project))
        .group_by("source_file", *SERIES)
        .agg(day.max(), usual_days=(day - week).filter(is_just_before).max())
    )


def _last_day_needed(project: Project, newest: date) -> pl.Expr:
    """The day that a file must reach for a `week` to be computed."""
    week = pl.col("week")
    needed = week
    if project.settings.calendar.weekly_quote == "last":
        # Else some banks' Friday would stand beside others' Monday. Weekly files keep their day.
        usual = week + pl.col("usual_days").max().over("source_file")
        reached = pl.min_horizontal(usual, week + timedelta(days=4), newest)
        needed = pl.max_horizontal(week, reached - _HOLIDAY)
    # A week that is computed early must not rest on half its days.
    running = monday(project.today)
    return pl.when(week == running).then(friday(running)).otherwise(needed)


def _waits(project: Project) -> dict[date, str]:
    """A file that ends shortly before the others is late; one that ended long ago is closed.

    No week waits for a file whose banks the overrides all leave out of it, nor for one most of
    whose series go on in other files.
    """
    patience = WEEK * project.settings.operations.late_file_weeks
    ends = project.once(_ends)
    ends = ends.with_columns(last=pl.col("date").max().over("source_file"))
    newest = ends["last"].sort()[-1]
    horizon = min(monday(newest), project.last_week) - patience
    weeks = pl.DataFrame({"week": weeks_between(horizon, project.last_week)})
    needed = _last_day_needed(project, newest)
    awaited = (
        ends.with_columns(goes_on=pl.col("date").max().over(SERIES) > pl.col("last"))
        .filter(pl.col("last") >= horizon, pl.col("date") >= pl.col("last") - patience)
        .filter(pl.col("goes_on").mean().over("source_file") <= 0.5)
        .join(weeks, how="cross")
        .filter(pl.col("last") < needed, reason_left_out(all_overrides(project)).is_null())
        .group_by("week")
        .agg(pl.format("{} (ends {})", "source_file", "last").unique().sort())
    )
    waits = {}
    for week, late in awaited.sort("week").iter_rows():
        others = f" and {len(late) - 3} more files" if len(late) > 3 else ""
        waits[week] = f"quotes in {', '.join(late[:3])}{others}"
    return waits


def _marks(project: Project) -> pl.DataFrame:
    marks = pl.col("thawed_on", "break_on", "spliced_on", "splice_factor", "contract_factor")
    return (
        QUOTES.rows(project)
        .select(*RAW_CDS.key, marks)
        .filter(pl.any_horizontal(marks.is_not_null()))
    )


QUOTES = Source("cds", "CDS quotes.", _load, _waits, essential=True)
QUOTE_MARKS = Source("cds", QUOTES.description, _marks, essential=True)
FILED_QUOTES = Source("cds", QUOTES.description, _filed, essential=True)
