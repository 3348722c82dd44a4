"""The suites that judge what the simulation is fed: PDs, weights, correlations and loadings."""

import polars as pl

from sysrisk.inputs.core.liabilities import LAPSED_LIABILITIES, WEEKLY_LIABILITIES
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Rows
from sysrisk.settings import Settings
from sysrisk.tables.core.model import (
    ADJUSTED_SPREADS,
    CORRELATIONS,
    DEFAULT_PROBABILITIES,
    FACTOR_FITS,
    FACTOR_LOADINGS,
    QUOTE_LIQUIDITY,
    UNIVERSE,
)
from sysrisk.tables.core.proxies import PROXY_SPREADS
from sysrisk_quality.core.absences import ABSENCE_RULES, ABSENCES, absence_evidence
from sysrisk_quality.core.information import (
    WINDOW_RULES,
    few_senior_banks,
    window_evidence,
    with_senior_count,
)
from sysrisk_quality.core.liabilities import (
    LAPSE_RULES,
    lapse_evidence,
    liability_evidence,
    liability_rules,
)
from sysrisk_quality.series import RATE_CHECKS, series_evidence
from sysrisk_quality.suite import Rule, Suite, absent, present, within

_ROUNDING = 1e-9
_NOTED_REASONS = ("no_liabilities", "short_history", "no_variation", "short_overlap")


def _pd_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    spreads = with_senior_count(batch.read(ADJUSTED_SPREADS), batch.settings)
    proxies = batch.read(PROXY_SPREADS).select("week", "bank", adjusted_bp="proxy_bp")
    spreads = spreads.update(proxies, on=("week", "bank"), how="full")
    return spreads.join(rows[DEFAULT_PROBABILITIES], on=("week", "bank"), how="left").with_columns(
        # Without an add-on there is no PD to judge; any other spread must have given one.
        judged_pd=pl.when(pl.col("adjusted_bp").is_null()).then(0.5).otherwise("pd")
    )


def _pd_rules(settings: Settings) -> list[Rule]:
    return [
        Rule(
            "impossible_pd",
            "error",
            [present("judged_pd"), within("judged_pd", 0, 1, strictly=True)],
            "{bank} has a PD of {pd} from {adjusted_bp:g} bp. Check the quote, the tenor and "
            "[default_probability].",
        ),
        Rule(
            "no_addon",
            "warning",
            [present("adjusted_bp")],
            "{bank} is left out: no subordinated reference quote can lift its senior one.",
            "exclude_bank",
        ),
        few_senior_banks(settings),
    ]


def _weight_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    """Returns a row per bank, then a row per week for what concerns the week as a whole."""
    sources = batch.read(DEFAULT_PROBABILITIES).select("week", "bank", "is_proxy")
    universe = rows[UNIVERSE].join(sources, on=("week", "bank"), how="left", maintain_order="left")
    is_quoted = pl.col("is_proxy").eq_missing(False)
    sheets = liability_evidence(batch.source(WEEKLY_LIABILITIES), universe.filter("included"))
    banks = universe.join(sheets, on=("week", "bank"), how="left").with_columns(
        lacks=pl.when(pl.col("reason").is_in(_NOTED_REASONS), is_quoted).then("reason"),
        young_changes=pl.when(is_quoted, "included", ~pl.col("is_estimated")).then("changes"),
    )
    is_too_few = (pl.col("reason") == "too_few_banks").any() | ~(
        pl.col("included") | (pl.col("reason") == "warm_up")
    ).any()
    is_left = (pl.col("reason") == "too_few_banks") & is_quoted
    lacks_peers = pl.col("reason") == "too_few_quotes"
    weeks = universe.group_by("week").agg(
        total=pl.when(pl.col("included").any()).then(pl.col("weight").sum()).otherwise(1.0),
        remaining=pl.when(is_too_few).then(is_left.sum()),
        unproxied=pl.when(~is_too_few, lacks_peers.any()).then(lacks_peers.sum()),
    )
    absences = absence_evidence(batch.source(ABSENCES))
    # One error for a week that is short by both counts, and it names the banks.
    weeks = weeks.join(absences.filter(pl.col("bank").is_null()), on="week", how="left")
    weeks = weeks.with_columns(
        missing_share=pl.when(pl.col("remaining").is_null()).then("missing_share"),
        absentees=pl.format(" Missing: {}.", "named").fill_null(""),
    )
    unsized = universe.filter(reason="no_liabilities")
    parts = (
        banks,
        weeks,
        absences.drop_nulls("bank"),
        lapse_evidence(batch.source(LAPSED_LIABILITIES), unsized.filter(is_quoted), unsized),
        series_evidence(batch.source(RATE_CHECKS.faults)).drop("unit_factor"),  # not of liabilities
    )
    return pl.concat(parts, how="diagonal").with_columns(pl.col("total").fill_null(1.0))


def _weight_rules(settings: Settings) -> list[Rule]:
    return [
        Rule(
            "too_few_banks",
            "error",
            [absent("remaining")],
            "Only {remaining} banks have a usable quote, history and liabilities.{absentees} The "
            "universe table says why the others are out; [quality.universe] sets how many are "
            "needed. Foreign banks count too, if they are listed with in_system = N.",
        ),
        Rule(
            "too_few_quotes",
            "error",
            [absent("unproxied")],
            "{unproxied} of the banks need a proxy, and too few quotes have moved lately to give "
            "one. Deliver fresh quotes, or add quoted banks to the list with in_system = N.",
        ),
        *ABSENCE_RULES,
        *liability_rules(settings),
        *LAPSE_RULES,
        *RATE_CHECKS.rules(),
        Rule(
            "weights_do_not_add_up",
            "error",
            [present("total"), within("total", 1 - _ROUNDING, 1 + _ROUNDING)],
            "The weights add up to {total}. Check the liabilities.",
        ),
        Rule(
            "young_quote",
            "warning",
            [absent("young_changes")],
            "{bank} has only {young_changes} usable weekly changes, so it borrows from other banks "
            "how it moves with them.",
        ),
        Rule("left_out", "warning", [absent("lacks")], "{bank} has a quote but is out: {lacks}."),
    ]


def _correlation_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    pairs = rows[CORRELATIONS].filter(pl.col("bank") <= pl.col("other"))
    is_diagonal = pl.col("bank") == pl.col("other")
    pairs = pairs.with_columns(
        diagonal=pl.when(is_diagonal).then("correlation"),
        off_diagonal=pl.when(~is_diagonal).then("correlation"),
    )
    about_window = window_evidence(batch, rows[QUOTE_LIQUIDITY]).with_columns(correlation=0.0)
    return pl.concat([pairs, about_window], how="diagonal")


def _correlation_rules(settings: Settings) -> list[Rule]:
    return [
        Rule(
            "impossible_correlation",
            "error",
            [present("correlation"), within("correlation", -1, 1), within("diagonal", 1, 1)],
            "{bank} and {other} have a correlation of {correlation}. Check their quotes.",
        ),
        Rule(
            "same_series",
            "warning",
            [within("off_diagonal", high=0.9999)],
            "{bank} and {other} move as one: is one series a copy of the other?",
        ),
        *WINDOW_RULES,
    ]


def _loading_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    shares = (pl.col("loading") ** 2).sum()
    banks = rows[FACTOR_LOADINGS].group_by("week", "bank").agg(share=shares)
    fits = rows[FACTOR_FITS].with_columns(pl.col("converged").cast(pl.Int8), share=0.0)
    return pl.concat([banks, fits], how="diagonal")


def _loading_rules(settings: Settings) -> list[Rule]:
    return [
        Rule(
            "impossible_loadings",
            "error",
            [present("share"), within("share", 0, 1 + _ROUNDING)],
            "The factors explain {share} of the variance of {bank}. Use fewer factors.",
        ),
        Rule(
            "fit_not_converged",
            "error",
            [within("converged", 1)],
            "The factor fit had not settled after {iterations} iterations. Use fewer factors.",
        ),
        Rule(
            "improper_matrix",
            "warning",
            [within("min_eigenvalue", -_ROUNDING)],
            "The pairwise correlations are no proper matrix (smallest eigenvalue "
            "{min_eigenvalue:.3g}); the fitted factor model is one.",
        ),
        Rule(
            "factor_share_at_bound",
            "warning",
            [within("capped_banks", high=0)],
            "The factors explain all the variance of {capped_banks} of the banks.",
        ),
    ]


PD_SUITE = Suite("pds", "Every spread gives a PD between 0 and 1.", _pd_evidence, _pd_rules)
WEIGHTS_SUITE = Suite(
    "weights",
    "No large part of the system is missing, its liabilities are plausible, and the weights add "
    "up to 1.",
    _weight_evidence,
    _weight_rules,
)
CORRELATIONS_SUITE = Suite(
    "correlations",
    "Correlations are defined, within -1 and 1, and 1 on the diagonal.",
    _correlation_evidence,
    _correlation_rules,
)
LOADINGS_SUITE = Suite(
    "loadings",
    "The factor fit converged, and explains no more than a bank's whole variance.",
    _loading_evidence,
    _loading_rules,
)
