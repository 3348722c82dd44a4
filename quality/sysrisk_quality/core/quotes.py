"""The suite that judges CDS quotes."""

from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Rows
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk.tiers import tier_rank
from sysrisk_quality.series import MEND, misfit
from sysrisk_quality.suite import Rule, Suite, absent, present, within

_PART_ROWS = 200_000
_QUOTE = "{bank} on {date} is {spread_bp:,.10g} bp"
_CITED = _QUOTE + " in {source_file} row {source_row}"
_OF_USED_SERIES = (
    "frozen_weeks",
    "stale_weeks",
    "gap_weeks",
    "jump_from",
    "times_peers",
    "break_sign",
)


def quote_evidence(quotes: pl.DataFrame, banks: pl.DataFrame, tenor: float) -> pl.DataFrame:
    """Any quote can be an error, but only the series behind a bank's PD earns most warnings."""
    declared = pl.col("bank").replace_strict(banks["bank"], banks["seniority"])
    quotes = quotes.with_columns(declared=declared)
    wanted = tier_rank("declared")
    if banks["seniority"].has_nulls():
        wanted = wanted.fill_null(tier_rank().max().over("week", "bank", "tenor"))
    is_used = quotes.select(pl.col("tenor").eq(tenor) & tier_rank().eq(wanted)).to_series()
    has_other_cause = pl.any_horizontal(pl.col("unit_factor", "left_out").is_not_null())
    return quotes.with_columns(
        *(pl.when(is_used).then(measure) for measure in _OF_USED_SERIES),
        *misfit("spread_bp"),
        judged_bp=pl.when(has_other_cause).then(1.0).otherwise("spread_bp"),
    )


def evidence_in_parts(project: Project) -> Iterator[pl.DataFrame]:
    """Yields the evidence by runs of whole weeks: all quotes at once would double their memory."""
    quotes, banks = QUOTES.rows(project), BANK_LIST.rows(project)
    weeks = quotes["week"]
    starts = weeks.search_sorted(weeks.gather_every(_PART_ROWS), "left").unique().sort()
    for start, end in pairwise([0, *starts[1:], len(quotes)]):
        yield quote_evidence(quotes[start:end], banks, project.settings.spreads.tenor)


def _evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    tenor = batch.settings.spreads.tenor
    return quote_evidence(batch.source(QUOTES), batch.source(BANK_LIST), tenor)


REPEATED_QUOTES = Rule(
    "repeated_quotes",
    "error",
    [absent("repeats_week")],
    _CITED + ", and its week only repeats that of {repeats_week}. Deliver the week's own quotes, "
    "or [[accept]] these if the market stood still.",
    "reject_quote",
)


def _errors(highest: float) -> list[Rule]:
    return [
        Rule(
            "impossible_quote",
            "error",
            [present("judged_bp"), within("judged_bp", 0, highest, strictly=True)],
            f"{_CITED}, but a spread lies between 0 and {highest:,g}. "
            "Correct the cell or leave it empty.",
            "reject_quote",
        ),
        Rule(
            "conflicting_quotes",
            "error",
            [absent("conflicts_with")],
            _CITED + ", and {conflicts_with}. Remove the wrong one.",
            "reject_quote",
        ),
        Rule(
            "wrong_unit",
            "error",
            [absent("unit_factor")],
            _CITED + ", probably {times:,.0f} times too {size}: {fitting:g} bp would fit. " + MEND,
            "reject_quote",
        ),
        Rule(
            "unconfirmed_move",
            "error",
            [absent("unconfirmed")],
            _CITED + ". It went {unconfirmed}, which nothing else bears out. Correct the file, "
            "[[discard]] the quotes, or [[accept]] the move if it is real.",
            "reject_quote",
        ),
        REPEATED_QUOTES,
    ]


SPLICE = "If the contract changed, add a [[splice]]."
MARKET_BREAK = Rule(
    "market_break", "warning", [absent("break_sign")], _QUOTE + " {break_sign}. " + SPLICE
)
_WARNINGS = (
    Rule(
        "override",
        "warning",
        [absent("left_out")],
        "{bank} is left out by an override: {left_out}",
        "reject_quote",
    ),
    Rule(
        "quote_spike",
        "warning",
        [absent("spike_from")],
        _QUOTE + " after {spike_from:g}, and back within the week: it counts as missing.",
        "reject_quote",
    ),
    MARKET_BREAK,
    Rule("quote_jump", "warning", [absent("jump_from")], _QUOTE + " after {jump_from:g}."),
    Rule(
        "outlying_quote",
        "warning",
        [absent("times_peers")],
        _QUOTE + ", {times_peers:g} times the banks' median.",
    ),
    Rule(
        "quote_gap",
        "warning",
        [absent("gap_weeks")],
        "{bank} is quoted again on {date}, after {gap_weeks} weeks without.",
    ),
    Rule(
        "senior_above_subordinated",
        "warning",
        [absent("subordinated_bp")],
        _QUOTE + " senior but {subordinated_bp:g} subordinated: swapped, or is one stale?",
    ),
    Rule(
        "frozen_quote",
        "warning",
        [absent("frozen_weeks")],
        "{bank} has stood at {spread_bp:g} bp for {frozen_weeks} weeks.",
    ),
    Rule(
        "stale_quote",
        "warning",
        [absent("stale_weeks")],
        "The quote of {bank} is not used: {spread_bp:g} bp for {stale_weeks} weeks is no market "
        "price.",
        "exclude_bank",
    ),
)


def _rules(settings: Settings) -> list[Rule]:
    return [*_errors(settings.quality.quotes.max_spread_bp), *_WARNINGS]


QUOTES_SUITE = Suite(
    "quotes",
    "Quotes are possible, unambiguous, in basis points and still moving.",
    _evidence,
    _rules,
)
