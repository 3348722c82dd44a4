"""Volatile series, option chains and the dates of defaults."""

import polars as pl

from sysrisk.inputs.macro.checks import refuse, refuse_negative, refuse_repeats, with_bank_codes
from sysrisk.inputs.panels import VSTOXX, by_series
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.readers.records import Field
from sysrisk.weeks import week_of

_OPTION = (
    Field("date", "date", ("quote date",)),
    Field("bank", "text", ("ticker", "underlying")),
    Field("expiry", "date", ("expiration", "expiration date", "maturity")),
    Field("spot", "number", ("underlying price", "share price")),
    Field("rate", "percent", ("risk free rate",)),
    Field("strike", "number", ("strike price",)),
    Field("bid", "number", required=False),
    Field("ask", "number", required=False),
    Field("price", "number", ("last price", "last", "settlement"), required=False),
    Field("dividends", "number", required=False),
    Field("type", "text", ("option type",), required=False),
)
_DEFAULT = (Field("date", "date", ("closing date", "default date", "failure date", "fail date")),)


def _volatility(project: Project) -> pl.DataFrame:
    rows = _OWN_SERIES.load(project)
    if VSTOXX.is_present(project):
        taken = VSTOXX.rows(project)["series"].unique().to_list()
        problem = "{series} is in data/market/vstoxx too. Rename one of them."
        refuse(rows, pl.col("series").is_in(taken), problem)
    return rows


def _options(project: Project) -> pl.DataFrame:
    rows = with_bank_codes(project, project.reader.records("macro/options", _OPTION), "bank")
    kind = pl.col("type").fill_null("c").str.to_lowercase()
    refuse(rows, ~kind.is_in(["c", "call", "p", "put"]), "the type is {type}. Write call or put.")
    rows = rows.with_columns(pl.col("dividends").fill_null(0.0), is_put=kind.str.starts_with("p"))
    rows = rows.with_columns(type=pl.when("is_put").then(pl.lit("put")).otherwise(pl.lit("call")))
    refuse_negative(rows, "bid", "ask", "price", "dividends")
    refuse(rows, pl.col("strike") <= 0, "the strike is {strike:g}. Write one above 0.")
    problem = "the spot of {spot:g} is not above the dividends. Correct it."
    refuse(rows, pl.col("spot") <= pl.col("dividends"), problem)
    refuse(rows, pl.col("rate").abs() > 100, "the rate is {rate:g}. Write it in percent a year.")
    problem = "the {type} expired on {expiry}, before its quote of {date}. Correct the dates."
    refuse(rows, pl.col("expiry") < pl.col("date"), problem)
    chain = ("date", "bank", "expiry")
    refuse_repeats(rows, *chain, "strike", "type")
    for name in ("spot", "rate", "dividends"):
        problem = f"{name} differs from the first row of its chain. Give a chain one value."
        refuse(rows, pl.col(name) != pl.col(name).first().over(chain), problem)
    live = rows.filter(pl.col("expiry") > pl.col("date"))
    return live.with_columns(week_of()).sort(*chain, "strike", "type")


def _defaults(project: Project) -> pl.DataFrame:
    rows = project.reader.records("macro/defaults", _DEFAULT)
    return rows.group_by("date").agg(defaults=pl.len()).with_columns(week_of()).sort("date")


_OWN_SERIES = by_series("macro/volatility", "Further daily series whose regimes are wanted.")

VOLATILITY = Source(_OWN_SERIES.name, _OWN_SERIES.description, _volatility)
OPTIONS = Source("macro/options", "Prices of calls and puts on the banks' shares.", _options)
DEFAULTS = Source("macro/defaults", "The date of every default.", _defaults)
