"""Weekly share returns, which tell how a bank moves where its CDS quote does not."""

import polars as pl

from sysrisk.inputs.screening.shares import PRICES
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk.settings import Settings
from sysrisk.weekly_panel import FOLLOWS

NO_RETURNS = pl.Schema({"week": pl.Date, "bank": pl.String, "value": pl.Float64}).to_frame()


def share_returns(project: Project, settings: Settings) -> pl.DataFrame:
    """Gives each week's log return. The adaptive estimator and the proxies use them."""
    is_used = settings.dependence.estimator == "adaptive" or settings.proxies.enabled
    if not (is_used and PRICES.is_present(project)):
        return NO_RETURNS
    closes = PRICES.usable(project).unique(("week", "bank"), keep="last").sort("bank", "week")
    return closes.select("week", "bank", pl.col("value").log().diff()).filter(
        closes.select(FOLLOWS).to_series()
    )


def _load(project: Project) -> pl.DataFrame:
    return share_returns(project, project.settings)


SHARE_RETURNS = Source(PRICES.name, "Daily share prices.", _load, essential=True)
