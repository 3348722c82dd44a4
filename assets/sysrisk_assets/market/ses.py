"""The SES regression: did MES and leverage foretell which banks' shares would lose most?"""

from datetime import date

import numpy as np
import polars as pl

from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.models.shortfall import fit_ses
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings import Settings
from sysrisk.tables.market.equity import EQUITY_RISK, MARKET_RISK
from sysrisk.tables.market.ses import REALISED_SES, SES_REGRESSION, TERMS
from sysrisk.weekly_panel import last_of_week
from sysrisk.weeks import WEEK
from sysrisk_assets.frames import Blocks, WeeklyPanel, assemble, by_week
from sysrisk_assets.market.capital import MARKET_RISK_STEP
from sysrisk_assets.market.tails import EQUITY_RISK_STEP

_FEWEST_BANKS = 6


def _ses_regression(batch: Batch) -> Rows:
    span = WEEK * _span(batch.settings)
    prices = batch.source(EQUITY_PRICES).filter(pl.col("value") > 0)
    closes = last_of_week(prices, "bank", batch.weeks[0] - span, batch.weeks[-1])
    mes = batch.read(EQUITY_RISK).select("week", "bank", "daily_mes").drop_nulls()
    before = batch.read(MARKET_RISK).filter(equity_basis="market").join(mes, on=("week", "bank"))
    found = [
        _regress(batch, closes, banks, start + span)
        for start, banks in by_week(before.sort("week", "bank"))
        if start + span in batch.weeks and len(banks) >= _FEWEST_BANKS
    ]
    return assemble(found, (SES_REGRESSION, REALISED_SES))


def _regress(batch: Batch, closes: WeeklyPanel, banks: pl.DataFrame, week: date) -> Blocks:
    """A bank that has stopped trading keeps its last price: without it only survivors count."""
    prices = closes.window(week, _span(batch.settings) + 1, banks["bank"].to_list())
    if np.isnan(prices[-1]).all():  # the data have ended, and the losses would span too few weeks
        return {}
    last = len(prices) - 1 - np.isfinite(prices)[::-1].argmax(axis=0)
    losses = 1 - prices[last, np.arange(len(banks))] / prices[0]
    fit = fit_ses(losses, banks["leverage"].to_numpy(), banks["daily_mes"].to_numpy())
    if fit is None:
        return {}
    system_loss = float(np.average(losses, weights=banks["equity"]))
    regression = {
        "week": week,
        "start": banks["week"][0],
        "banks": len(banks),
        "system_loss": system_loss,
        "is_crisis": system_loss >= batch.settings.market.capital.crisis,
        **dict(zip(TERMS, fit.coefficients, strict=True)),
        **{f"{term}_t": value for term, value in zip(TERMS, fit.t_statistics, strict=True)},
        "r_squared": fit.r_squared,
    }
    own = {"week": week, "bank": banks["bank"].to_list(), "loss": losses, "fitted": fit.fitted}
    return {SES_REGRESSION: regression, REALISED_SES: own}


def _span(settings: Settings) -> int:
    return settings.market.capital.ses_weeks


SES_REGRESSION_STEP = Step(
    "market",
    (
        Output(SES_REGRESSION, figures=(pl.col("r_squared").first().alias("R squared"),)),
        Output(REALISED_SES, is_asset=False),
    ),
    _ses_regression,
    needs=(
        Need(MARKET_RISK_STEP, _span),
        Need(EQUITY_RISK_STEP, _span),
        Need(EQUITY_PRICES, _span),
    ),
    settings=("market.capital.ses_weeks", "market.capital.crisis"),
)
