"""Option-implied probabilities of default."""

import math

import polars as pl

from sysrisk.inputs.macro.markets import OPTIONS
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.tables.macro.banks import OPTION_PDS
from sysrisk_quality.macro import OPTIONS_SUITE

_BID, _ASK = pl.col("bid"), pl.col("ask")
_IS_QUOTED = ((_BID > 0) & (_ASK >= _BID)).fill_null(False)


def _option_pds(batch: Batch) -> Rows:
    calls = batch.source(OPTIONS)
    calls = calls.filter(pl.col("date") == pl.col("date").max().over("week", "bank"))
    ceiling = batch.settings.macro.options.asset_ceiling
    found = [_of_chain(chain, ceiling) for chain in calls.partition_by("week", "bank", "expiry")]
    return {OPTION_PDS: pl.DataFrame(found, schema=OPTION_PDS.schema)}


def _of_chain(chain: pl.DataFrame, ceiling: float) -> dict[str, object]:
    """Last trades can be months old, so they serve only in a chain without any quotes."""
    from sysrisk.models.ipod import implied_default

    first = chain.row(0, named=True)
    calls = chain.filter(_IS_QUOTED).with_columns(price=(_BID + _ASK) / 2, half=(_ASK - _BID) / 2)
    if calls.is_empty():
        calls = chain.filter(pl.col("price") > 0).with_columns(half=0.0)
    years = (first["expiry"] - first["date"]).days / 365
    found = implied_default(
        calls["strike"].to_numpy(),
        calls["price"].to_numpy(),
        calls["half"].to_numpy(),
        first["spot"] - first["dividends"],
        math.exp(-first["rate"] / 100 * years),
        ceiling,
    )
    return {name: first[name] for name in ("week", "bank", "expiry", "date")} | {
        "pd": found.pd,
        "annual_pd": None if found.pd is None else 1 - (1 - found.pd) ** (1 / years),
        "pd_bound": found.bound,
        "barrier": found.barrier,
        "reason": found.reason,
        "calls": len(calls),
        "repaired": found.repaired,
    }


OPTIONS_STEP = Step(
    "macro",
    (Output(OPTION_PDS, figures=(pl.col("pd").count().alias("chains with a PD"),)),),
    _option_pds,
    needs=(Need(OPTIONS),),
    settings=("macro.options",),
    suite=OPTIONS_SUITE,
)
