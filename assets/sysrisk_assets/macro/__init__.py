"""Steps of the macro indicators."""

from sysrisk.pipeline.step import Step
from sysrisk_assets.macro.clearing import CLEARING_STEP
from sysrisk_assets.macro.contagion import CONTAGION_STEP
from sysrisk_assets.macro.coverage import COVERAGE_STEP
from sysrisk_assets.macro.intensity import INTENSITY_STEP
from sysrisk_assets.macro.options import OPTIONS_STEP
from sysrisk_assets.macro.ramsi import RAMSI_STEP
from sysrisk_assets.macro.regimes import REGIMES_STEP
from sysrisk_assets.macro.stress import STRESS_STEP

STEPS: tuple[Step, ...] = (
    STRESS_STEP,
    REGIMES_STEP,
    CONTAGION_STEP,
    CLEARING_STEP,
    OPTIONS_STEP,
    INTENSITY_STEP,
    COVERAGE_STEP,
    RAMSI_STEP,
)
