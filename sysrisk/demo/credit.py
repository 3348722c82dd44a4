"""The demo's deposit shares for the Dutch model, a variant with fat tails, and DIP's drivers."""

from pathlib import Path

import numpy as np

from sysrisk.demo.files import write_panel
from sysrisk.demo.world import World


def write_inputs(world: World, folder: Path) -> None:
    shares = world.generator("deposits").uniform(0.35, 0.75, (1, len(world.banks)))
    codes = [bank.code for bank in world.banks]
    write_panel(folder, "balance_sheet/deposit_share", world.quarter_ends[:1], codes, shares)
    with (folder / "sysrisk.toml").open("a", encoding="utf-8") as settings:
        settings.write("\n[variants.student_t]\ndof = 6\n")


_DAYS_APART = 20


def write_physical_pds(world: World, folder: Path) -> None:
    """The market's PDs less a risk premium that grows in the crisis."""
    physical = (world.pd / (2 + world.stress[:, None])).clip(min=1e-4)
    codes = [bank.code for bank in world.banks]
    write_panel(folder, "physical_pds", world.days[::_DAYS_APART], codes, physical[::_DAYS_APART])


def write_risk_premia(world: World, folder: Path) -> None:
    """Two spreads that rise with the crisis, the second a quarter late."""
    late = np.interp(np.arange(len(world.days)) - 65, np.arange(len(world.days)), world.stress)
    noise = world.generator("premia").normal(0, 0.0003, (len(world.days), 2))
    spreads = 0.003 + np.column_stack([0.01 * world.stress, 0.02 * late]) + noise
    write_panel(folder, "market/risk_premia", world.days, ["Liquidity", "Sovereign"], spreads)
