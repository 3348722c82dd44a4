"""Writes a project of invented banks, drawn from a known factor model."""

from pathlib import Path

from sysrisk.demo import core, macro, market
from sysrisk.demo.world import World, invent


def write_project(
    folder: Path, *, banks: int = 12, weeks: int = 130, seed: int = 1, unquoted: int = 0
) -> World:
    """Writes sysrisk.toml and data/, and returns the truth. The last banks are the `unquoted`."""
    world = invent(banks, weeks, seed)
    core.write_settings(world, folder)
    core.write_banks(world, folder)
    core.write_quotes(world, folder, unquoted)
    core.write_liabilities(world, folder)
    market.write_prices(world, folder)
    core.write_deposit_shares(world, folder)
    core.write_physical_pds(world, folder)
    core.write_risk_premia(world, folder)
    market.write_balance_sheets(world, folder)
    macro.write_inputs(world, folder)
    return world


def write_demo(folder: Path) -> None:
    """Writes what `sysrisk demo` shows: one bank has no quote, and amounts have a unit."""
    market.write_money(write_project(folder, unquoted=1), folder)
