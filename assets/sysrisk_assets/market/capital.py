"""SRISK, SES and Merton's model, with a synthetic MES for the banks that have no share price."""

import numpy as np
import polars as pl

from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.rates import RATES
from sysrisk.inputs.market import BOOK_EQUITY, MARKET_CAPS
from sysrisk.inputs.source import Source
from sysrisk.models.shortfall import srisk, systemic_expected_shortfall
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings import Settings
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.market.equity import (
    EQUITY_RISK,
    LONG_RUN_MES,
    MARKET_RISK,
    MERTON,
    SYNTHETIC_MES_FITS,
)
from sysrisk_assets.core.spreads import LIABILITIES_STEP
from sysrisk_assets.market.crashes import LONG_RUN_MES_STEP
from sysrisk_assets.market.synthetic import BOOKS, synthetic_mes
from sysrisk_assets.market.tails import EQUITY_RISK_STEP
from sysrisk_quality.market import EQUITY_EVIDENCE, MARKET_SUITE

_KEY = ("week", "bank")
_BANK_COLUMNS = ("bank", "country", "listed", "currency", "market_cap_currency")


def _market_risk(batch: Batch) -> Rows:
    listed = batch.read(EQUITY_RISK)
    predictions, fits = synthetic_mes(batch, listed)
    banks = _sizes(batch)
    for part in (listed, predictions, batch.read(LONG_RUN_MES).select(*_KEY, simulated="lrmes")):
        banks = banks.join(part, on=_KEY, how="left", maintain_order="left")
    banks = banks.with_columns(
        is_synthetic=pl.col("mes").is_null(), mes=pl.coalesce("mes", "predicted_mes")
    ).drop_nulls("mes")

    capital = batch.settings.market.capital
    debt, equity, mes, daily_mes, simulated = (
        banks[name].to_numpy()
        for name in ("liabilities", "equity", "mes", "daily_mes", "simulated")
    )
    lrmes = 1 - (1 - mes) ** np.sqrt(52)
    crisis_loss = -np.expm1(-capital.crisis_multiple * daily_mes)
    banks = banks.with_columns(
        lrmes=lrmes,
        leverage=pl.when(pl.col("equity") > 0).then(pl.col("liabilities") / pl.col("equity") + 1),
        ses=systemic_expected_shortfall(debt, equity, crisis_loss, capital.ratio),
        srisk=srisk(debt, equity, lrmes, capital.ratio),
        srisk_dcc=srisk(debt, equity, simulated, capital.ratio),
    ).fill_nan(None)
    lacking = pl.col("srisk", "srisk_dcc").clip(lower_bound=0)
    shares = (lacking / lacking.sum().over("week")).fill_nan(0).name.suffix("_share")
    banks = banks.with_columns(shares)
    return {
        MARKET_RISK: banks,
        MERTON: _merton(batch, banks),
        SYNTHETIC_MES_FITS: fits,
        EQUITY_EVIDENCE: banks,
    }


def _sizes(batch: Batch) -> pl.DataFrame:
    """Liabilities and equity. A market cap declared in another currency is not used."""
    banks = batch.read(LIABILITIES).join(batch.source(BANK_LIST), on="bank", maintain_order="left")
    for name, source in (("market_cap", MARKET_CAPS), ("book_equity", BOOK_EQUITY)):
        banks = banks.join(_last(batch, source, name), on=_KEY, how="left", maintain_order="left")
    currency = pl.coalesce("currency", pl.lit(batch.settings.market.capital.currency, pl.String))
    is_foreign = pl.col("market_cap_currency").str.to_uppercase() != currency.str.to_uppercase()
    is_usable = (pl.col("market_cap") > 0) & ~is_foreign.fill_null(False)
    return banks.filter(pl.col("liabilities") > 0).with_columns(
        currency=currency,
        is_foreign=is_foreign & pl.col("market_cap").is_not_null(),
        equity=pl.when(is_usable).then("market_cap").otherwise("book_equity"),
        equity_basis=pl.when(is_usable)
        .then(pl.lit("market"))
        .when(pl.col("book_equity").is_not_null())
        .then(pl.lit("book")),
    )


def _last(batch: Batch, source: Source, name: str) -> pl.DataFrame:
    if not batch.has(source):
        return pl.DataFrame(schema={"week": pl.Date, "bank": pl.String, name: pl.Float64})
    return batch.source(source).sort("date").group_by(_KEY).agg(pl.col("value").last().alias(name))


def _merton(batch: Batch, banks: pl.DataFrame) -> pl.DataFrame:
    from sysrisk.models.contingent_claims import merton

    banks = banks.filter(pl.col("equity_basis") == "market", pl.col("volatility") > 0)
    banks = banks.join(batch.source(RATES), on="week")
    inputs = ("equity", "volatility", "liabilities", "risk_free_rate")
    return banks.select(_KEY).with_columns(**vars(merton(*(banks[n].to_numpy() for n in inputs))))


def _window(settings: Settings) -> int:
    return settings.market.window.weeks - 1


MARKET_RISK_STEP = Step(
    "market",
    (
        Output(MARKET_RISK, figures=(pl.col("srisk").clip(lower_bound=0).sum().alias("SRISK"),)),
        Output(MERTON, is_asset=False),
        Output(SYNTHETIC_MES_FITS, is_asset=False),
    ),
    _market_risk,
    needs=(
        Need(EQUITY_RISK_STEP, _window),
        Need(LONG_RUN_MES_STEP),
        Need(LIABILITIES_STEP),
        Need(BANK_LIST, columns=_BANK_COLUMNS),
        Need(RATES),
        Need(MARKET_CAPS, optional=True),
        *(Need(source, _window, optional=True) for source in BOOKS.values()),
    ),
    settings=("market.capital", "market.window"),
    suite=MARKET_SUITE,
)
