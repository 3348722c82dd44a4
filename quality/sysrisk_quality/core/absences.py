"""The rules on banks that are missing from a week."""

import numpy as np
import polars as pl

from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.quotes import calendar_weeks
from sysrisk.inputs.source import Source
from sysrisk.models.absences import Flags, track_absences
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk_quality.core.standing import standing
from sysrisk_quality.suite import Rule, absent

_KEY = ("week", "bank")
_MOST_NAMED = 8
_SIGN_OF_LIFE = "quote or other sign of life"
LEAVE_OUT = (
    "Add the data. Or, in overrides.toml, [[leave_out]] a bank that has left the system, and "
    "[[accept]] this for one that is only not quoted."
)


def _has_history(has_pd: Flags, settings: Settings) -> Flags:
    changes = np.zeros(has_pd.shape, np.int64)
    changes[1:] = (has_pd[1:] & has_pd[:-1]).cumsum(axis=0)
    window = settings.dependence.window_weeks
    changes[window:] = changes[window:] - changes[:-window]
    return changes >= settings.dependence.min_weeks


def _absences(project: Project) -> pl.DataFrame:
    """Returns a row for each absence that is explained or worth a finding: `kind` says which."""
    settings, weeks = project.settings, calendar_weeks(project)
    grid, rules = standing(project), settings.quality.universe
    banks = len(BANK_LIST.rows(project))

    def matrix(cells: pl.Expr) -> np.ndarray:
        return grid.select(cells).to_series().to_numpy().reshape(len(weeks), banks)

    has_history, is_usable = _has_history(matrix(pl.col("has_pd")), settings), pl.col("is_usable")
    if settings.proxies.enabled:  # once the model has begun, a bank needs no history of its own
        has_begun = np.maximum.accumulate(has_history.sum(axis=1) >= rules.min_banks)
        has_history = has_begun.repeat(banks).reshape(has_history.shape)
    is_reference = ~pl.col("in_system")
    is_there = ~is_reference & (is_usable | pl.col("is_proxied"))
    is_faulty = matrix(pl.col("has_error"))
    is_faulty = is_faulty | (matrix(pl.col("is_misstated") & is_there) & has_history)
    found = track_absences(
        matrix(pl.when(is_there).then("liabilities").when(is_reference, "has_pd").then(0.0)),
        has_history=has_history,
        is_quoted=matrix(is_usable | pl.col("has_bonds")),
        has_no_data=matrix(~pl.any_horizontal("has_pd", "has_bonds", "may_lack_quotes")),
        is_excused=matrix(pl.col("is_left_out") | (is_reference & pl.col("may_lack_quotes")))
        | is_faulty,
        is_withheld=is_faulty.any(axis=1),
        max_missing=rules.max_missing_share,
        min_banks=rules.min_banks,
    )
    last_in = pl.Series(found.last_in.ravel()).replace(-1, None)
    grid = grid.with_columns(
        last_in=pl.Series(weeks, dtype=pl.Date).gather(last_in),
        share=found.weight.ravel(),
        is_missing=found.is_missing.ravel(),
        is_withheld=is_faulty.any(axis=1).repeat(banks),
        is_held=found.is_held.repeat(banks),
        has_begun=_has_history(matrix(pl.col("is_quoted")), settings).any(axis=1).repeat(banks),
    )
    return _classified(grid.filter(pl.col("in_system") | pl.col("is_missing")), settings)


def _classified(grid: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    rules = settings.quality.universe
    is_unquoted = ~pl.any_horizontal("is_quoted", "is_excluded", "has_error", "is_left_out")
    is_recent = pl.col("week") - pl.col("last_in") <= pl.duration(
        weeks=settings.dependence.window_weeks
    )
    is_large_and_stale = pl.col("is_excluded") & (pl.col("share") >= rules.unquoted_share)
    size = pl.when(~pl.col("is_left_out"), ~pl.col("is_misstated")).then("liabilities")
    listed_share = size / size.sum().over("week")
    is_stranger = is_unquoted & pl.col("last_in").is_null() & pl.col("has_begun")
    is_large = (listed_share >= rules.unquoted_share) | (
        listed_share.filter(is_stranger).sum().over("week") > 1 - rules.min_coverage
    )
    # Its quotes may be in a file that was forgotten.
    is_seen = pl.any_horizontal("is_quoted", "is_excluded", "has_error", "has_bonds")
    has_been_seen = (is_seen & pl.col("has_begun")).cum_max().over("bank")
    is_unexplained = ~has_been_seen & ~pl.col("may_lack_quotes") & pl.col("has_begun")
    is_unexplained &= listed_share >= rules.unquoted_share
    kind = (
        pl.when("is_left_out")
        .then(pl.lit("left_out"))
        .when("is_withheld")  # the last published week may be years back, and tell nothing
        .then(None)
        .when("is_missing", "is_held")
        .then(pl.lit("missing"))
        .when(pl.col("is_proxied") | ~pl.col("in_system"))
        .then(
            pl.when("is_missing")
            .then(pl.lit("proxied"))
            .when(is_unexplained)
            .then(pl.lit("unquoted"))
        )
        .when(pl.col("is_missing") | ((is_unquoted | is_large_and_stale) & is_recent))
        .then(pl.lit("exit"))
        .when(is_stranger, is_large, size > 0)
        .then(pl.lit("unquoted"))
    )
    lacks = (
        pl.when("is_gone")
        .then(pl.lit(_SIGN_OF_LIFE))
        .when(
            "in_system",
            pl.col("liabilities").is_null(),
            pl.col("is_usable") | settings.proxies.enabled,
        )
        .then(pl.lit("usable liabilities"))
        .when(~pl.col("is_usable"))
        .then(pl.lit("usable quote"))
        .otherwise(pl.lit("recent history"))
    )
    is_out = kind.is_in(("missing", "exit", "proxied"))
    share = pl.when(is_out).then("share").when(kind == "unquoted").then(listed_share)
    return grid.select(
        *_KEY,
        kind=kind,
        wanting=pl.when(is_out).then(lacks),
        last_in=pl.when(is_out).then("last_in"),
        is_proxied="is_proxied",
        share=share.round(4),
    ).drop_nulls("kind")


ABSENCES = Source("cds", "The banks that a week lacks.", _absences, essential=True)


def absence_evidence(absences: pl.DataFrame) -> pl.DataFrame:
    """Returns a row for each bank that earns a warning, and one for each week that is held."""
    kind, others = pl.col("kind"), pl.len().cast(pl.Int32) - _MOST_NAMED
    missing = absences.filter(kind="missing").sort("share", "bank", descending=[True, False])
    weeks = missing.group_by("week").agg(
        pl.col("last_in").first(),
        missing_share=pl.col("share").sum(),
        wanting=pl.col("wanting").unique().sort().str.join(" or "),
        named=pl.col("bank").head(_MOST_NAMED).str.join(", ")
        + pl.when(others > 0).then(pl.format(" and {} more", others)).otherwise(pl.lit("")),
    )
    banks = absences.filter(kind.is_in(("exit", "unquoted", "proxied"))).select(
        *_KEY,
        "last_in",
        "wanting",
        "is_proxied",
        exit_share=pl.when(kind == "exit").then("share"),
        proxied_share=pl.when(kind == "proxied").then("share"),
        unquoted_share=pl.when(kind == "unquoted").then("share"),
    )
    return pl.concat([banks, weeks], how="diagonal")


ABSENCE_RULES = (
    Rule(
        "missing_banks",
        "error",
        [absent("missing_share")],
        "There is no {wanting} for {named}: {missing_share:.0%} of the liabilities of {last_in}, "
        "the last published week. " + LEAVE_OUT,
    ),
    Rule(
        "bank_exit",
        "warning",
        [absent("exit_share")],
        "{bank} is out, with no {wanting}. It held {exit_share:.1%} of the liabilities when "
        "it was last in, in the week of {last_in}. " + LEAVE_OUT,
    ),
    Rule(
        "quote_stopped",
        "warning",
        [absent("proxied_share")],
        "{bank} was quoted in the week of {last_in}, and is not now. If it has left the market, "
        "add a [[leave_out]] in overrides.toml.",
    ),
    Rule(
        "unquoted_bank",
        "warning",
        [absent("unquoted_share")],
        "{bank} has {unquoted_share:.1%} of the bank list's liabilities, but no usable quote. "
        + LEAVE_OUT,
    ),
)
