"""Every step, each after those that it needs."""

from sysrisk.pipeline.step import Step
from sysrisk_assets import core, credit, macro, market

STEPS: tuple[Step, ...] = (*core.STEPS, *credit.STEPS, *market.STEPS, *macro.STEPS)
