"""The main model's figures for each day. They are a group of their own, which no step reads."""

import polars as pl

from sysrisk.daily.days import OLDEST_BASE
from sysrisk.daily.figures import daily_risk
from sysrisk.daily.quotes import DAILY_QUOTES, LEFT_OUT
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.pipeline.step import DAILY, Need, Output, Step
from sysrisk.tables.daily import DAILY_BANK_RISK, DAILY_RISK
from sysrisk_assets.core.dependence import LOADINGS_STEP, UNIVERSE_STEP
from sysrisk_assets.core.losses import LOSSES_STEP
from sysrisk_assets.core.spreads import PD_STEP, SPREADS_STEP

_WEEKLY = (SPREADS_STEP, PD_STEP, UNIVERSE_STEP, LOADINGS_STEP, LOSSES_STEP)

DAILY_STEP = Step(
    DAILY,
    (
        Output(DAILY_RISK, figures=(pl.col("ess").max().alias("highest ESS"),)),
        Output(DAILY_BANK_RISK, is_asset=False),
    ),
    daily_risk,
    needs=(
        Need(DAILY_QUOTES, OLDEST_BASE),
        Need(LEFT_OUT),
        Need(BANK_LIST, columns=("bank", "proxy")),
        # Optional, or a fault in Friday's quotes would take back Monday's figure.
        *(Need(step, OLDEST_BASE, optional=True) for step in _WEEKLY),
    ),
    settings=("daily", "simulation", "spreads.tenor"),
)
