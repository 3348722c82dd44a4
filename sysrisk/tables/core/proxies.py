"""Tables of the spreads that stand in for missing quotes."""

from sysrisk.tables.declaration import BANK, WEEK_COLUMN, Table, day, number, text

_QUOTES, _BONDS = "adjusted_spreads.adjusted_bp", "files/bond_spreads"
_TRAITS = (
    "banks.country",
    "banks.sector",
    "banks.seniority",
    "banks.rating",
    "files/equity_prices",
)

PROXY_SPREADS = Table(
    "proxy_spreads",
    "A spread for each bank that has liabilities and no usable quote, on the tier of the others.",
    ("week", "bank"),
    (
        WEEK_COLUMN,
        BANK,
        text("cause", "Why it needs one: `no_quote` or `stale_quote`.", "files/cds"),
        text(
            "source",
            "`bonds` for its own bonds, `named` for its `proxy` in the bank list, or else `peers`.",
            _BONDS,
            "banks.proxy",
        ),
        number(
            "peer_bp",
            "What its peers, or the named bank, imply.",
            "basis points",
            _QUOTES,
            "proxy_peers.weight",
            *_TRAITS,
        ),
        day(
            "own_week",
            "The last week in the window in which its own quote moved, or it had a bond spread.",
            _QUOTES,
            _BONDS,
            nullable=True,
        ),
        number(
            "own_factor", "What is left of its distance from its peers then.", "", _QUOTES, _BONDS
        ),
        number(
            "proxy_bp",
            "The product of the two.",
            "basis points",
            "proxy_spreads.peer_bp",
            "proxy_spreads.own_factor",
        ),
        number("error", "The standard error of its logarithm.", "", _QUOTES),
        number("shared_error", "The part of that which goes with other proxies'.", "", _QUOTES),
    ),
)

PROXY_PEERS = Table(
    "proxy_peers",
    "The quotes that each proxy comes from.",
    ("week", "bank", "peer"),
    (
        WEEK_COLUMN,
        BANK,
        text("peer", "A quoted bank.", "adjusted_spreads.bank"),
        number(
            "weight",
            "The weight of its log spread. A bank's weights add up to 1, and some may be negative.",
            "",
            "adjusted_spreads.quoted_bp",
            *_TRAITS,
        ),
    ),
)
