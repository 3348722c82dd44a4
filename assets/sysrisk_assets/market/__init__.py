"""Steps of the market indicators."""

from sysrisk_assets.market.capital import MARKET_RISK_STEP
from sysrisk_assets.market.catfin import CATFIN_STEP
from sysrisk_assets.market.caviar import CAVIAR_STEP
from sysrisk_assets.market.comovement import TAIL_DEPENDENCE_STEP, TURBULENCE_STEP
from sysrisk_assets.market.contingent_claims import SYSTEMIC_CCA_STEP
from sysrisk_assets.market.crashes import LONG_RUN_MES_STEP
from sysrisk_assets.market.networks import CONNECTEDNESS_STEP, CORISK_STEP
from sysrisk_assets.market.ses import SES_REGRESSION_STEP
from sysrisk_assets.market.spillovers import CDS_SPILLOVERS_STEP, VOLATILITY_SPILLOVERS_STEP
from sysrisk_assets.market.tails import EQUITY_RISK_STEP
from sysrisk_assets.screening import SCREENED_BOOKS_STEP, SCREENED_PRICES_STEP

STEPS = (
    SCREENED_PRICES_STEP,
    SCREENED_BOOKS_STEP,
    EQUITY_RISK_STEP,
    LONG_RUN_MES_STEP,
    MARKET_RISK_STEP,
    SES_REGRESSION_STEP,
    SYSTEMIC_CCA_STEP,
    CORISK_STEP,
    CONNECTEDNESS_STEP,
    CDS_SPILLOVERS_STEP,
    VOLATILITY_SPILLOVERS_STEP,
    CAVIAR_STEP,
    TURBULENCE_STEP,
    CATFIN_STEP,
    TAIL_DEPENDENCE_STEP,
)
