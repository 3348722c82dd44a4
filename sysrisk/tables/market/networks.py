"""Tables of links between banks."""

from sysrisk.tables.declaration import BANK, WEEK, Table, flag, fraction, integer, number, text

_SPREADS = "adjusted_spreads.quoted_bp"
_SERIES, _LINKS = (_SPREADS, "files/equity_prices"), "granger_links.p_value"
_STATES = "files/market/state_variables"
_BASIS = text("basis", "`equity` returns or `cds` changes.")
_OTHER = text("other", "The other bank's code.", "banks.bank")

CORISK = Table(
    "corisk",
    "How much another bank's distress raises a bank's CDS spread beyond its own high quantile.",
    ("week", "bank", "other"),
    (
        WEEK,
        BANK,
        _OTHER,
        fraction(
            "corisk", "The excess, relative to that quantile.", _SPREADS, _STATES, nullable=True
        ),
        number(
            "constant",
            "The fit's, in the week's states.",
            "basis points",
            _SPREADS,
            _STATES,
            nullable=True,
        ),
        number(
            "slope", "Its coefficient on the other's spread.", "", _SPREADS, _STATES, nullable=True
        ),
        flag(
            "converged",
            "False if the fit failed or cannot be trusted, as just after a frozen quote.",
            _SPREADS,
        ),
    ),
)

CONNECTEDNESS = Table(
    "connectedness",
    "How tightly the system is connected.",
    ("week", "basis"),
    (
        WEEK,
        _BASIS,
        integer("banks", "Banks with enough history.", *_SERIES),
        fraction("risk_fraction", "Variance in the first principal components.", *_SERIES),
        fraction("degree", "Ordered pairs with a Granger link.", _LINKS),
        flag(
            "is_connected",
            "Whether `risk_fraction` reaches `market.networks.threshold`.",
            "connectedness.risk_fraction",
            nullable=True,
        ),
    ),
)

BANK_CONNECTEDNESS = Table(
    "bank_connectedness",
    "Each bank's place in the network.",
    ("week", "basis", "bank"),
    (
        WEEK,
        _BASIS,
        BANK,
        fraction("pcas", "Its exposure to the first principal components.", *_SERIES),
        integer("links_out", "Banks that it Granger-causes.", _LINKS),
        integer("links_in", "Banks that Granger-cause it.", _LINKS),
        integer("links_out_other", "`links_out` to other sectors.", _LINKS, "banks.sector"),
        integer("links_in_other", "`links_in` from other sectors.", _LINKS, "banks.sector"),
        number("closeness", "Mean shortest path to the others; low is central.", "links", _LINKS),
        fraction("centrality", "Eigenvector centrality; sums to 1.", _LINKS),
        fraction(
            "connected_pcas",
            "`pcas` in the weeks when the system is connected.",
            "bank_connectedness.pcas",
            "connectedness.is_connected",
            nullable=True,
        ),
    ),
)

GRANGER_LINKS = Table(
    "granger_links",
    "The significant Granger tests: `bank` helps to predict `other`.",
    ("week", "basis", "bank", "other"),
    (
        WEEK,
        _BASIS,
        BANK,
        _OTHER,
        integer("lags", "The order with the lowest BIC.", *_SERIES),
        fraction("p_value", "Of the test.", *_SERIES),
        number(
            "effect", "The sum of the bank's lag coefficients, on the tested returns.", "", *_SERIES
        ),
    ),
)

TABLES = (CORISK, CONNECTEDNESS, BANK_CONNECTEDNESS, GRANGER_LINKS)
