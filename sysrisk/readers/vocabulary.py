"""Lists the words people use for columns and for values, in the form that `key` gives them."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Returns a header or name without case, accents, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def _words(text: str) -> tuple[str, ...]:
    return tuple(key(word) for word in text.split())


# Where a file has several of a list's headers, the earliest in the list is used.
DATE = _words(
    "date dates trade_date quote_date as_of as_of_date business_date valuation_date "
    "observation_date obs_date reference_date reporting_date report_date period_end time_period "
    "datadate rssd9999 datum fecha data timestamp datetime day week quarter period month year time"
)
OTHER_DATES = _words("maturity maturity_date expiry expiration end_date")
NUMBERED_BANK = _words("gvkey permno permco lei_code rssd9001")
TICKER_LIKE = _words(
    "tic ric isin lei cusip red_code key series_key conml conm instrument security"
)
BANK = (
    *_words(
        "bank_code bank_id short_code ticker bank code symbol series entity reference_entity "
        "institution issuer firm company id short_name bank_name name"
    ),
    *TICKER_LIKE,
    *NUMBERED_BANK,
    *_words("company_name entity_name ticker_symbol variable"),
)
VALUE = _words(
    "value obs_value amount adj_close adjusted_close adjusted close closing_price close_price "
    "close_last price_close schlusskurs schluss clôture cierre chiusura slotkoers slot fechamento "
    "zamknięcie stängningskurs px_last last last_price price px_mid mid level quote kurs zuletzt "
    "wert mid_price dernier último ostatnio valeur"
)
SIDES = (
    _words("bid px_bid bid_spread spread_bid bid_price cds_prem_bid sb"),
    _words("ask offer px_ask ask_spread spread_ask ask_price cds_prem_ask cds_prem_offer sa"),
)
BESIDE_VALUE = _words(
    "open high low px_open px_high px_low px_volume volume vol change chg dividends stock_splits "
    "capital_gains open_int turnover eröffnung hoch tief volumen umsatz ouverture plus_haut "
    "plus_bas apertura máximo mínimo massimo minimo otwarcie najwyższy najniższy wolumen "
    "turnover_by_volume vo price_high price_low"
)
BESIDE_VALUE += SIDES[0] + SIDES[1]
# CRSP puts a minus before a price that is the midpoint of bid and ask.
MINUS_AS_MARK = _words("prc dly_prc")
# What Compustat, CRSP, Bloomberg, Datastream and the EBA call the figures of each input.
TOPICS = {
    "cds": _words(
        "spread cds_spread par_spread mid_spread spread_mid cds cds_mid premium conv_spread "
        "cds_prem_mid sm mid_spread_close"
    ),
    "bond_spreads": _words("z_spread asw asw_spread oas i_spread spread spread_bp"),
    "liabilities": _words("total_liabilities lt ltq bs_tot_liab2 wc03351 bhck2948"),
    "total_assets": _words("total_assets assets at atq bs_tot_asset wc02999 bhck2170"),
    "book_equity": _words(
        "book_equity common_shareholders_equity ceq ceqq tot_common_eqy wc03501 total_equity "
        "equity seq seqq teq teqq bhck3210"
    ),
    "net_income": _words("net_income ni niq wc01751"),
    "market_caps": _words("market_cap market_value cur_mkt_cap mv mkvalt mkvaltq"),
    "equity_prices": _words("prc prccd dly_prc p up unadjusted_price tot_return_ind ri"),
}
DATATYPES = _words("sm sb sa p up ri mv vo wc03351 wc02999 wc03501 wc01751")
FIELDS = frozenset((*VALUE, *BESIDE_VALUE, *(word for words in TOPICS.values() for word in words)))
MARKIT = _words("par_spread conv_spread doc_clause red_code")
NEVER_VALUES = _words(
    "fyear fyearq fqtr fyr datacqtr datafqtr obs_status obs_conf obs_pre_break decimals item"
)
ITEM = _words("label item variable indicator field metric measure item_name account concept")
DIMENSIONS = (
    *ITEM,
    *_words("indfmt datafmt consol popsrc scenario portfolio country exposure freq"),
)
SENIORITY = _words("seniority tier cds_seniority debt_tier")
TENOR = _words(
    "tenor tenor_years tenor_months horizon term maturity maturity_years maturity_date "
    "years yrs laufzeit"
)
RECOVERY = _words("recovery recovery_rate recovery_pct")
CURRENCY = _words(
    "currency ccy curcd curcdq curcdd currency_code iso_currency crncy währung devise"
)
UNIT = _words("unit units unit_measure einheit unité")
MULTIPLIER = _words("unit_mult unit_multiplier")
CLAUSE = _words("doc_clause clause restructuring restructuring_clause")

# What a row of a header block is about, by the label over the dates.
ROW_LABELS = {
    word: role
    for role, words in {
        "name": _words(
            "name names titre title titel security securities ticker tickers symbol symbols series "
            "bank company entity instrument description series_description bank_name company_name"
        ),
        "code": _words(
            "code codes code_série series_key series_code series_id key mnemonic ric isin lei id "
            "unique_identifier bank_code short_code bank_id"
        ),
        "field": _words("field fields price attribute attributes datatype"),
        "currency": CURRENCY,
        "unit": (*UNIT, *_words("bbk_unit bbk_unit_eng period_unit")),
        "scale": (*MULTIPLIER, *_words("magnitude multiplier dimension scale")),
        "seniority": SENIORITY,
        "tenor": _words("tenor tenor_years horizon term maturity laufzeit"),
        "clause": CLAUSE,
        "remark": _words(
            "start end start_date end_date from to frequency periodicity source quelle decimals "
            "dezimalstellen last_update last_updated stand_vom category kategorie base_year "
            "time_format_code méthode_d'observation collection comment note notes downloaded"
        ),
    }.items()
    for word in words
}


def value_words(topic: str) -> tuple[str, ...]:
    """Returns the headers of the input's values, best first."""
    own = (key(topic), key(f"total {topic}"), key(topic.removesuffix("s")))
    if topic == "cds":
        return (*TOPICS[topic], *VALUE)
    if topic == "equity_prices":
        return (*own, *VALUE, *TOPICS[topic])
    return (*own, *TOPICS.get(topic, ()), *VALUE)


TIERS = {
    **dict.fromkeys(_words("SR SNR SEN senior SNRFOR unsubordinated"), "SR"),
    **dict.fromkeys(_words("senior_unsecured senior_preferred"), "SR"),
    **dict.fromkeys(_words("SNP SLA SNRLAC senior_non_preferred non_preferred"), "SNP"),
    **dict.fromkeys(_words("SUB subordinated subordinate subord SUBLT2 LT2 T2 tier_2"), "SUB"),
}
OTHER_TIERS = _words("SECDOM JRSUBUT2 PREFT1")
FLAGS = {
    **dict.fromkeys(_words("y yes true t 1 x ja j oui si wahr vrai"), True),
    **dict.fromkeys(_words("n no false f 0 nein nee non falsch faux"), False),
}
TOTALS = _words("total totals grand_total subtotal sum average mean")

PERCENT = (
    r"(?i)(in |en )?(%|pct|pc|pcpa|per ?cent(age)?|prozent|pourcent(age)?)"
    r"([ :_]*(p\.? ?a\.?|per[ _](annum|year)|par an|pro jahr))?( ?\(pc(pa)?\)?)?"
)

# Text that starts like a formula is written, and read, with an apostrophe before it.
FORMULA_START = r"[=+\-@]"

# Spreadsheet errors in several languages, Bloomberg's and Datastream's fillers, and typed ones.
MISSING = (
    r"(?i)^(#(n/?a|nv|n/b|n/d|value|wert|ref|div/0|num|null|name|error)\b.*|\$\$er:.*|n[./]?a\.?|<na>"
    r"|n\.?d\.?|nan|nat|null|none|nil|missing|\\n|[-\u2013\u2014.:?]+)$"
)


def is_missing(text: str) -> bool:
    return re.match(MISSING, text) is not None
