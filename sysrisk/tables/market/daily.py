"""Tables built on daily share returns alone."""

from sysrisk.tables.declaration import BANK, WEEK, Table, day, flag, fraction, integer, number, text

_PRICES = "files/equity_prices"
_BANKS = integer("banks", "Banks that it covers.", _PRICES)
_TESTS = {
    "kupiec_p": "The p-value of the number of hits.",
    "independence_p": "That of hits on days in a row.",
    "dq_p": "That of the dynamic quantile test.",
}
_TERMS = ("The constant.", "The last VaR's weight.", "A gain's.", "A fall's.")
_CAVIAR = (
    fraction("value_at_risk", "For the next day. Empty unless above 0.", _PRICES, nullable=True),
    *(number(f"b{n}", f"{term} On log returns.", "", _PRICES) for n, term in enumerate(_TERMS, 1)),
    day("fitted_on", "The fit used the days before this one."),
    integer("days", "Days of this week with a forecast.", _PRICES),
    integer("hits", "Those on which the loss passed it.", _PRICES),
    fraction("hit_rate", "The share of hits in the last 52 weeks.", _PRICES, nullable=True),
    *(fraction(name, meaning, _PRICES, nullable=True) for name, meaning in _TESTS.items()),
    flag("is_rejected", "Whether a p-value other than `dq_p` is below 1%.", _PRICES, nullable=True),
    fraction("recent_p", "The p-value of so many hits in 40 days.", _PRICES, nullable=True),
)

CAVIAR = Table(
    "caviar",
    "Each listed bank's daily value at risk, and how its past forecasts fared.",
    ("week", "bank"),
    (WEEK, BANK, *_CAVIAR),
)

SYSTEM_CAVIAR = Table(
    "system_caviar",
    "The daily value at risk of the listed banks' mean return.",
    ("week",),
    (WEEK, *_CAVIAR),
)

TURBULENCE = Table(
    "turbulence",
    "How tightly the banks' shares move together, and how unusual the week's moves were.",
    ("week",),
    (
        WEEK,
        _BANKS,
        fraction("absorption_ratio", "Variance in the largest fifth of components.", _PRICES),
        number(
            "absorption_shift",
            "Its last 3 weeks against its last 52.",
            "standard deviations",
            _PRICES,
            nullable=True,
        ),
        number("turbulence", "The days' mean squared distance; usually 1.", "", _PRICES),
        number("magnitude_surprise", "The same without correlations.", "", _PRICES),
        number(
            "correlation_surprise",
            "Their ratio. Above 1, the usual correlations broke.",
            "",
            _PRICES,
            nullable=True,
        ),
    ),
)

CATFIN = Table(
    "catfin",
    "The daily loss that the worst of the banks' recent returns reach.",
    ("week",),
    (
        WEEK,
        _BANKS,
        fraction("catfin", "The mean of the three estimates.", _PRICES),
        fraction("empirical", "The returns' own quantile.", _PRICES),
        fraction("pareto", "From a generalised Pareto tail.", _PRICES),
        fraction("sged", "From a skewed generalised error law.", _PRICES),
        integer("observations", "Returns in the pool.", _PRICES),
    ),
)

TAIL_DEPENDENCE = Table(
    "tail_dependence",
    "How far the banks' shares have their worst days together.",
    ("week",),
    (
        WEEK,
        _BANKS,
        fraction("chi", "The mean over pairs.", "pair_tail_dependence.chi"),
        number("chi_bar", "The mean over pairs.", "", "pair_tail_dependence.chi_bar"),
        fraction(
            "dependent_pairs", "Their share.", "pair_tail_dependence.is_dependent", nullable=True
        ),
    ),
)

PAIR_TAIL_DEPENDENCE = Table(
    "pair_tail_dependence",
    "The same for each pair of banks, in both orders.",
    ("week", "bank", "other"),
    (
        WEEK,
        BANK,
        text("other", "The other bank's code.", "banks.bank"),
        fraction("chi", "The share of the one's worst days that are the other's too.", _PRICES),
        number("chi_bar", "0 for independent tails, 1 for ones that never part.", "", _PRICES),
        flag(
            "is_dependent",
            "Whether a `chi_bar` of 1 is not rejected at 5%. Needs 20 tail days.",
            _PRICES,
            nullable=True,
        ),
    ),
)

TABLES = (CAVIAR, SYSTEM_CAVIAR, TURBULENCE, CATFIN, TAIL_DEPENDENCE, PAIR_TAIL_DEPENDENCE)
