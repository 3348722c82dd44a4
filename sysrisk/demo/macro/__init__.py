"""The demo's inputs to the macro indicators."""

from pathlib import Path

from sysrisk.demo.macro import banks, coefficients, markets
from sysrisk.demo.world import World


def write_inputs(world: World, folder: Path) -> None:
    markets.write_stress_indicators(world, folder)
    markets.write_options(world, folder)
    markets.write_defaults(world, folder)
    markets.write_economy(world, folder)
    banks.write_balance_sheets(world, folder)
    coefficients.write_coefficients(folder)
    coefficients.write_scenario(folder)
    with (folder / "sysrisk.toml").open("a", encoding="utf-8") as settings:
        settings.write("\n[macro.ramsi]\npaths = 400\n")
