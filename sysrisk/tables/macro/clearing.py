"""Contagion under each method and each network that fits the banks' totals."""

from sysrisk.tables.declaration import BANK, WEEK, Table, day, fraction, integer, number, text

_NETWORK = ("files/macro/interbank", "files/macro/exposures")
_CASE = (
    WEEK,
    text("exposures", "`given`, or else `maximum_entropy` and `minimum_density`.", *_NETWORK),
    text("method", "`cascade`, `eisenberg_noe` or `debtrank`."),
)
_LOST = "contagion_range_banks.capital_lost"

CONTAGION_RANGE = Table(
    "contagion_range",
    "The worst that one bank's failure does to the others, by network and method.",
    ("week", "exposures", "method"),
    (
        *_CASE,
        fraction("capital_lost", "Share of the others' capital lost in the worst case.", _LOST),
        text("most_systemic", "The bank whose failure that is.", _LOST, nullable=True),
        fraction(
            "shock_capital_lost",
            "Share of all capital lost after the asset shock. Needs `total_assets`.",
            "contagion_range_banks.equity_after_shock",
            nullable=True,
        ),
        integer("links", "Loans in the network.", *_NETWORK),
        day("as_of", "The date of the balance sheets.", _NETWORK[0]),
    ),
)

CONTAGION_RANGE_BANKS = Table(
    "contagion_range_banks",
    "The same for each bank's failure.",
    ("week", "exposures", "method", "bank"),
    (
        *_CASE,
        BANK,
        fraction("capital_lost", "Share of the others' capital that its failure costs.", *_NETWORK),
        integer("failures", "Further banks that its failure brings down.", *_NETWORK),
        number(
            "equity_after_shock",
            "After the asset shock and its losses on loans to banks.",
            "the file's money unit",
            *_NETWORK,
            nullable=True,
        ),
    ),
)

TABLES = (CONTAGION_RANGE, CONTAGION_RANGE_BANKS)
