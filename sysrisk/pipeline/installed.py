"""How the library learns of the steps, which are built on it and so cannot be imported by it."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import distribution

from sysrisk.pipeline.step import Step


@cache
def installed_steps() -> Sequence[Step]:
    [catalog] = distribution("sysrisk").entry_points.select(group="sysrisk.steps")
    return catalog.load()
