"""Contagion between banks, and default probabilities from their options."""

from sysrisk.tables.declaration import BANK, WEEK, Table, day, fraction, integer, number, text

_NETWORK = ("files/macro/interbank", "files/macro/exposures")
_CHAIN = "files/macro/options"
_SHOCK = text("shock", "`credit` or `credit_funding`.", *_NETWORK)
_LOST, _HIT = "contagion_banks.capital_lost", "contagion_banks.vulnerability"

CONTAGION = Table(
    "contagion",
    "The worst that one bank's failure does to the others through interbank loans.",
    ("week", "shock"),
    (
        WEEK,
        _SHOCK,
        fraction("capital_lost", "Share of the others' capital lost in the worst case.", _LOST),
        integer("failures", "Further banks that fail in it.", "contagion_banks.failures"),
        text("most_systemic", "The bank whose failure that is.", _LOST, nullable=True),
        text("most_vulnerable", "The bank that fails most, then loses most.", _HIT, nullable=True),
        text("exposures", "`given` or `maximum_entropy`.", *_NETWORK),
        day("as_of", "The date of the balance sheets.", _NETWORK[0]),
    ),
)

CONTAGION_BANKS = Table(
    "contagion_banks",
    "What each bank's failure does to the others, and theirs to it.",
    ("week", "shock", "bank"),
    (
        WEEK,
        _SHOCK,
        BANK,
        fraction("capital_lost", "Share of the others' capital that its failure costs.", *_NETWORK),
        integer("failures", "Further banks that its failure brings down.", *_NETWORK),
        integer("rounds", "Rounds in which further banks fail.", *_NETWORK),
        integer("hazard", "Other banks whose failure brings it down.", *_NETWORK),
        fraction("vulnerability", "Mean share of its capital lost when another fails.", *_NETWORK),
    ),
)

OPTION_PDS = Table(
    "option_pds",
    "Option-implied probabilities of default, from each bank's last chain of the week.",
    ("week", "bank", "expiry"),
    (
        WEEK,
        BANK,
        day("expiry", "The day the options expire.", _CHAIN),
        fraction("pd", "Risk-neutral PD to expiry, if identified.", _CHAIN, nullable=True),
        fraction("annual_pd", "The same over a year, at a level hazard.", _CHAIN, nullable=True),
        fraction("pd_bound", "The most that the cleaned prices allow.", _CHAIN, nullable=True),
        number("barrier", "The default barrier.", "per share", _CHAIN, nullable=True),
        text("reason", "Why the chain identifies no PD.", _CHAIN, nullable=True),
        integer("calls", "Calls with a usable price.", _CHAIN),
        integer("repaired", "Prices moved to remove arbitrage.", _CHAIN),
        day("date", "The day of the quotes.", _CHAIN),
        fraction("pd_low", "The least PD to expiry that the quotes allow.", _CHAIN, nullable=True),
        fraction("pd_high", "The most that they allow.", _CHAIN, nullable=True),
        integer("puts", "Puts with a usable price.", _CHAIN, nullable=True),
        integer("conflicts", "Quotes that others contradict; left out.", _CHAIN, nullable=True),
    ),
)

TABLES = (CONTAGION, CONTAGION_BANKS, OPTION_PDS)
