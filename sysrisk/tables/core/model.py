"""Tables from the weekly spread to the factor model."""

from sysrisk.tables.declaration import (
    BANK,
    WEEK_COLUMN,
    Table,
    day,
    flag,
    fraction,
    integer,
    number,
    text,
)

_PD, _CORRELATION = "default_probabilities.pd", "correlations.correlation"
_CDS, _PRICES, _QUOTED = "files/cds", "files/equity_prices", "adjusted_spreads.quoted_bp"
_LATELY = "if in this week or the one before."

ADJUSTED_SPREADS = Table(
    "adjusted_spreads",
    "One spread per bank and week, lifted to the most junior tier in use.",
    ("week", "bank"),
    (
        WEEK_COLUMN.of("raw_cds.week"),
        BANK.of("raw_cds.bank"),
        day("date", "The day of the quote that stands for the week.", "raw_cds.date"),
        text("seniority", "The tier of that quote.", "raw_cds.seniority", "banks.seniority"),
        number("quoted_bp", "The spread as quoted.", "basis points", "raw_cds.spread_bp"),
        number(
            "addon_bp",
            "Added to a senior quote. Empty when the week has nothing to measure it by.",
            "basis points",
            "raw_cds.spread_bp",
            "raw_cds.seniority",
            "banks.addon_reference",
            nullable=True,
        ),
        number(
            "adjusted_bp",
            "The spread plus the add-on.",
            "basis points",
            "raw_cds.spread_bp",
            "adjusted_spreads.addon_bp",
            nullable=True,
        ),
        day("thawed_on", f"When the quote left a frozen stretch, {_LATELY}", _CDS, nullable=True),
        day("break_on", f"When it had a `market_break`, {_LATELY}", _CDS, nullable=True),
        day("spliced_on", f"When it passed a splice, {_LATELY}", _CDS, nullable=True),
        number(
            "splice_factor",
            "What splices multiplied the file's quote by, to put it on one basis.",
            "",
            _CDS,
            nullable=True,
        ),
        number(
            "contract_factor",
            "The quote over what its first contract would quote, by the steps on the days of its "
            "breaks and of splices that left the levels.",
            "",
            _CDS,
            nullable=True,
        ),
    ),
)

DEFAULT_PROBABILITIES = Table(
    "default_probabilities",
    "The risk-neutral probability that a bank defaults within a year.",
    ("week", "bank"),
    (
        WEEK_COLUMN.of("adjusted_spreads.week"),
        BANK.of("adjusted_spreads.bank"),
        fraction(
            "pd",
            "The probability of default.",
            "adjusted_spreads.adjusted_bp",
            "proxy_spreads.proxy_bp",
            "default_probabilities.risk_free_rate",
        ),
        fraction("recovery", "The recovery assumed."),
        fraction("risk_free_rate", "The yearly rate assumed.", "files/risk_free_rate"),
        flag("is_proxy", "Whether a proxy gave the spread.", "proxy_spreads.bank", nullable=True),
    ),
)

UNIVERSE = Table(
    "universe",
    "Which banks make up the system in a week, their weights, and why the others are out.",
    ("week", "bank"),
    (
        WEEK_COLUMN,
        BANK,
        text("country", "Its home country.", "banks.country"),
        flag("included", "Whether the bank is in the week's system.", "universe.reason"),
        text(
            "reason",
            "Why it is out: `no_quote`, `no_liabilities`, `short_history`, `no_variation`, "
            "`short_overlap`, `gone`, `reference`, `warm_up`, `too_few_banks`, `too_few_quotes`, "
            "`override`, or the name of a quality rule.",
            _PD,
            "liabilities.liabilities",
            "quality_findings.rule",
            nullable=True,
        ),
        integer("changes", "Weekly changes of its PD in the window.", _PD),
        fraction(
            "weight",
            "Its share of the included banks' liabilities.",
            "liabilities.liabilities",
            "universe.included",
            nullable=True,
        ),
        text(
            "basis",
            "What an included bank's PD rests on: `quote` or `proxy`.",
            "default_probabilities.is_proxy",
            nullable=True,
        ),
        flag(
            "is_estimated",
            "Whether its own quotes give its correlations. A reference's do too.",
            "universe.changes",
            nullable=True,
        ),
    ),
)

CORRELATIONS = Table(
    "correlations",
    "Correlations between changes in the normal quantile of PD, of the banks with a history.",
    ("week", "bank", "other"),
    (
        WEEK_COLUMN,
        BANK.of("universe.bank", "universe.is_estimated"),
        text("other", "The other bank's code.", "universe.bank", "universe.is_estimated"),
        number(
            "correlation",
            "By `dependence.estimator`, over the weeks that both have.",
            "",
            _PD,
            _QUOTED,
            _PRICES,
        ),
        integer("observations", "Those weeks.", _PD),
    ),
)

QUOTE_LIQUIDITY = Table(
    "quote_liquidity",
    "How much a bank's own quotes tell over the week's window. The market is the median of the "
    "other banks' changes.",
    ("week", "bank"),
    (
        WEEK_COLUMN,
        BANK.of("universe.bank", "universe.is_estimated"),
        integer("changes", "The weekly changes behind these figures.", _QUOTED),
        fraction(
            "unchanged_share",
            "Of those, the share in which it stood still.",
            _QUOTED,
            nullable=True,
        ),
        number("weekly_correlation", "With the market, week by week.", "", _QUOTED, nullable=True),
        number(
            "long_correlation",
            "With the market, over `horizon_weeks`. Far above the weekly one, the quote lags.",
            "",
            _QUOTED,
            nullable=True,
        ),
        integer("horizon_weeks", "The span of those longer changes."),
        text(
            "symptom",
            "What marks the quote as thin: `unchanged`, `lagging` or `detached`.",
            "quote_liquidity.unchanged_share",
            "quote_liquidity.weekly_correlation",
            "quote_liquidity.long_correlation",
            nullable=True,
        ),
        text(
            "dependence_source",
            "Where `used_correlation` comes from: `weekly_quotes`, `slow_quotes`, `shares` or "
            "`peers`. This and the next four are empty unless the estimator is `adaptive`.",
            "quote_liquidity.used_correlation",
            nullable=True,
        ),
        number("own_correlation", "With the market, allowing for delay.", "", _PD, nullable=True),
        number("share_correlation", "Of its shares with the others'.", "", _PRICES, nullable=True),
        number("peer_correlation", "Of the liquid banks with the market.", "", _PD, nullable=True),
        number(
            "used_correlation",
            "With the market, as the week's correlations have it.",
            "",
            "quote_liquidity.own_correlation",
            "quote_liquidity.share_correlation",
            "quote_liquidity.peer_correlation",
            nullable=True,
        ),
    ),
)

FACTOR_LOADINGS = Table(
    "factor_loadings",
    "Each bank's exposure to the common factors.",
    ("week", "bank", "factor"),
    (
        WEEK_COLUMN,
        BANK.of("correlations.bank", "universe.bank"),
        integer("factor", "The factor's number; 1 explains most."),
        number("loading", "The exposure.", "", _CORRELATION, _PRICES),
        fraction(
            "factor_share",
            "The bank's variance due to all factors together.",
            "factor_loadings.loading",
        ),
        text(
            "source",
            "`quotes`, or whence a bank without a history has them: `named`, `shares` or `peers`.",
            "universe.is_estimated",
            "banks.proxy",
            nullable=True,
        ),
    ),
)

FACTOR_FITS = Table(
    "factor_fits",
    "How well the factors reproduce the week's correlations.",
    ("week",),
    (
        WEEK_COLUMN,
        flag("converged", "Whether the fit reached its optimum.", _CORRELATION),
        integer("iterations", "Iterations it took.", _CORRELATION),
        number("rmse", "Root mean squared error off the diagonal.", "", _CORRELATION),
        number("min_eigenvalue", "Below zero, the matrix is improper.", "", _CORRELATION),
        integer("capped_banks", "Banks whose factor share is at its bound.", _CORRELATION),
        fraction("explained", "Variance due to the factors.", "factor_loadings.loading"),
    ),
)
