"""Steps of the variants of the main model, joint defaults, CDS curves, DIP and CIMDO."""

from sysrisk_assets.credit.bands import BANDS_STEP
from sysrisk_assets.credit.cimdo import CIMDO_STEP, CIMDO_SUBSET_STEP
from sysrisk_assets.credit.curves import CURVES_STEP
from sysrisk_assets.credit.dip import DIP_STEP
from sysrisk_assets.credit.joint import JOINT_DEFAULTS_STEP
from sysrisk_assets.credit.variants import VARIANTS_STEP
from sysrisk_assets.screening import SCREENED_CREDIT_INPUTS_STEP

STEPS = (
    SCREENED_CREDIT_INPUTS_STEP,
    JOINT_DEFAULTS_STEP,
    VARIANTS_STEP,
    CURVES_STEP,
    DIP_STEP,
    CIMDO_STEP,
    CIMDO_SUBSET_STEP,
    BANDS_STEP,
)
