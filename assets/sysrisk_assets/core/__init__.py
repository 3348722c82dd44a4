"""Steps of the main model."""

from sysrisk_assets.core.daily import DAILY_STEP
from sysrisk_assets.core.dependence import CORRELATIONS_STEP, LOADINGS_STEP, UNIVERSE_STEP
from sysrisk_assets.core.losses import LOSSES_STEP
from sysrisk_assets.core.spreads import (
    LIABILITIES_STEP,
    PD_STEP,
    PROXY_STEP,
    RAW_CDS_STEP,
    SPREADS_STEP,
)

STEPS = (
    RAW_CDS_STEP,
    LIABILITIES_STEP,
    SPREADS_STEP,
    PROXY_STEP,
    PD_STEP,
    UNIVERSE_STEP,
    CORRELATIONS_STEP,
    LOADINGS_STEP,
    LOSSES_STEP,
    DAILY_STEP,
)
