"""The rules on liabilities, which the weights suite applies to the banks in a week's system."""

import polars as pl

from sysrisk.settings import Settings
from sysrisk_quality.series import MEND, misfit
from sysrisk_quality.suite import Rule, absent, within

_FIGURE = "{bank} on {as_of} has liabilities of {liabilities:,.10g}{origin}"
_PLACE = " in {source_file} row {source_row}"


def liability_evidence(weekly: pl.DataFrame, members: pl.DataFrame | None = None) -> pl.DataFrame:
    """Returns the rows of `weekly`, or those for the weeks and banks of `members`."""
    if members is not None:
        weekly = weekly.join(members, on=("week", "bank"), how="semi")
    return weekly.with_columns(
        *misfit("liabilities"),
        age_days=(pl.col("week") - pl.col("as_of")).dt.total_days(),
        rate_age_days=(pl.col("week") - pl.col("fx_date")).dt.total_days(),
        origin=pl.format(" (converted from {})", "currency").fill_null(""),
    )


def lapse_evidence(
    lapsed: pl.DataFrame, quoted: pl.DataFrame, wanting: pl.DataFrame
) -> pl.DataFrame:
    """Returns the rows of `lapsed` for the weeks and banks that are `wanting` their liabilities.

    Those of a bank that is not `quoted` may well have expired with the bank.
    """
    cases = ((pl.col("is_expired"), quoted), (~pl.col("is_expired"), wanting))
    parts = (lapsed.filter(is_so).join(of, on=("week", "bank"), how="semi") for is_so, of in cases)
    return pl.concat(parts).select(
        "week",
        "bank",
        expired_as_of=pl.when("is_expired").then("as_of"),
        unconverted=pl.when(~pl.col("is_expired")).then("currency"),
    )


LAPSE_RULES = (
    Rule(
        "no_fx_rate",
        "error",
        [absent("unconverted")],
        "{bank} reports in {unconverted}, and data/fx_rates has no recent rate for it by this "
        "week. Add one.",
    ),
    Rule(
        "expired_liabilities",
        "warning",
        [absent("expired_as_of")],
        "{bank} is left out: its last liabilities, of {expired_as_of}, are too old to be used.",
    ),
)


def liability_rules(settings: Settings) -> list[Rule]:
    return [
        Rule(
            "impossible_liabilities",
            "error",
            [within("liabilities", 0, strictly=True)],
            _FIGURE + _PLACE + ". Correct the cell or leave it empty.",
        ),
        Rule(
            "liabilities_unit",
            "error",
            [absent("unit_factor")],
            _FIGURE + _PLACE + ", probably {times:,.0f} times too {size}: {fitting:,.10g} would "
            "fit. " + MEND,
        ),
        Rule(
            "liabilities_slip",
            "error",
            [absent("slip_from")],
            _FIGURE + _PLACE + ", after {slip_from:,.10g}: a digit too many or too few? Correct "
            "the file, [[discard]] the figure, or [[accept]] it if it is real.",
        ),
        Rule(
            "liabilities_jump",
            "warning",
            [absent("jump_from")],
            _FIGURE + ", after {jump_from:,.10g}: a merger, or a mistyped figure?",
        ),
        Rule(
            "old_liabilities",
            "warning",
            [within("age_days", high=settings.quality.universe.old_liabilities_days)],
            "{bank} is weighted by its balance sheet of {as_of}.",
        ),
        Rule(
            "frozen_liabilities",
            "warning",
            [absent("frozen_since")],
            _FIGURE + ", the same as on {frozen_since}: was the figure copied forward?",
        ),
        Rule(
            "old_fx_rate",
            "warning",
            [within("rate_age_days", high=settings.quality.max_age.old_fx_rate_days)],
            "The liabilities of {bank} are converted from {currency} at the rate of {fx_date}.",
        ),
    ]
