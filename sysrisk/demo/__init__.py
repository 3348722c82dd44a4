"""A project of invented banks, drawn from a known factor model."""

from collections.abc import Callable
from pathlib import Path

from sysrisk.demo import core, credit, macro, market, prices
from sysrisk.demo.world import World, invent

_WRITERS: tuple[Callable[[World, Path], None], ...] = (
    core.write_settings,
    core.write_banks,
    core.write_quotes,
    core.write_liabilities,
    prices.write_inputs,
    credit.write_inputs,
    credit.write_physical_pds,
    credit.write_risk_premia,
    market.write_inputs,
    macro.write_inputs,
)


def write_project(folder: Path, *, banks: int = 12, weeks: int = 130, seed: int = 1) -> World:
    """Writes sysrisk.toml and data/, and returns the truth behind them."""
    world = invent(banks, weeks, seed)
    for write in _WRITERS:
        write(world, folder)
    return world
