"""The words people use for columns and for values, in the form that `key` gives them."""

import re
import unicodedata


def key(text: str) -> str:
    """A header or name without case, accents, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def _words(text: str) -> tuple[str, ...]:
    return tuple(key(word) for word in text.split())


# Where a file has several of a list's headers, the earliest in the list is used.
DATE = _words(
    "date dates trade_date quote_date as_of as_of_date business_date valuation_date "
    "observation_date obs_date reference_date reporting_date report_date period_end time_period "
    "datadate datum fecha data timestamp datetime day week quarter period month year time"
)
BANK = _words(
    "bank_code bank_id short_code ticker bank code symbol series entity reference_entity "
    "institution issuer firm company id short_name bank_name name variable"
)
VALUE = _words(
    "value obs_value amount adj_close adjusted_close close closing_price px_last last last_price "
    "price px_mid mid level quote kurs schlusskurs zuletzt wert"
)
SPREAD = _words("spread cds_spread par_spread mid_spread spread_mid cds cds_mid premium")
BESIDE_VALUE = _words("open high low bid ask px_bid px_ask px_open volume vol change chg")
SENIORITY = _words("seniority tier cds_seniority debt_tier")
TENOR = _words("tenor tenor_years term maturity")
RECOVERY = _words("recovery recovery_rate")
CURRENCY = _words("currency ccy curcd curcdq currency_code iso_currency crncy währung devise")
CLAUSE = _words("doc_clause clause restructuring restructuring_clause")

TIERS = {
    **dict.fromkeys(_words("SR SNR SEN senior SNRFOR senior_unsecured senior_preferred"), "SR"),
    **dict.fromkeys(_words("SUB subordinated subordinate subord SUBLT2 LT2 T2 tier_2"), "SUB"),
}
OTHER_TIERS = _words("SNRLAC SLA SNP senior_non_preferred SECDOM JRSUBUT2 PREFT1")
FLAGS = {
    **dict.fromkeys(_words("y yes true t 1 x ja j oui si wahr vrai"), True),
    **dict.fromkeys(_words("n no false f 0 nein nee non falsch faux"), False),
}
TOTALS = _words("total totals grand_total subtotal sum average mean")

# Text that starts like a formula is written, and read, with an apostrophe before it.
FORMULA_START = r"[=+\-@]"

# Spreadsheet errors in several languages, Bloomberg's and Datastream's fillers, and typed ones.
MISSING = (
    r"(?i)^(#(n/?a|nv|n/b|n/d|value|wert|ref|div/0|num|null|name)\b.*|\$\$er:.*|n[./]?a\.?|<na>"
    r"|n\.?d\.?|nan|nat|null|none|nil|missing|\\n|[-\u2013\u2014.:?]+)$"
)
