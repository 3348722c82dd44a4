"""Tables of Diebold and Yilmaz's spillovers."""

from sysrisk.tables.declaration import BANK, WEEK, Table, fraction, integer, number, text

_SERIES = ("adjusted_spreads.quoted_bp", "files/equity_prices")
_ORDERED = (*_SERIES, "liabilities.liabilities")
_BASIS = text("basis", "`cds` changes or equity `volatility`.")

SPILLOVERS = Table(
    "spillovers",
    "The share of the banks' forecast-error variance that comes from other banks.",
    ("week", "basis"),
    (
        WEEK,
        _BASIS,
        fraction("total", "By the generalised decomposition.", *_SERIES),
        fraction("total_cholesky", "By Cholesky's, the largest bank first.", *_ORDERED),
        fraction("noise_floor", "About the `total` that unrelated banks would give.", *_SERIES),
        integer("banks", "Banks in the VAR.", *_SERIES),
        number("penalty", "The ridge penalty on its links.", "", *_SERIES),
        number("radius", "Its largest root; below 1 it is stable.", "", *_SERIES),
    ),
)

BANK_SPILLOVERS = Table(
    "bank_spillovers",
    "What each bank passes to the others and takes from them, in units of one bank's variance.",
    ("week", "basis", "bank"),
    (
        WEEK,
        _BASIS,
        BANK,
        number("to_others", "Its shares of the others' variances, added up.", "", *_SERIES),
        fraction("from_others", "The others' share of its variance.", *_SERIES),
        number("net", "`to_others` less `from_others`.", "", *_SERIES),
        number("to_others_cholesky", "The same by Cholesky's decomposition.", "", *_ORDERED),
        fraction("from_others_cholesky", "Likewise.", *_ORDERED),
        number("net_cholesky", "Likewise.", "", *_ORDERED),
    ),
)

PAIR_SPILLOVERS = Table(
    "pair_spillovers",
    "The share of a bank's forecast-error variance that is due to another.",
    ("week", "basis", "bank", "other"),
    (
        WEEK,
        _BASIS,
        BANK,
        text("other", "The bank that it comes from.", "banks.bank"),
        fraction("share", "By the generalised decomposition.", *_SERIES),
        number("net", "`share` less the share in the other direction.", "", *_SERIES),
        fraction("share_cholesky", "By Cholesky's.", *_ORDERED),
    ),
)

TABLES = (SPILLOVERS, BANK_SPILLOVERS, PAIR_SPILLOVERS)
