"""The demo's share prices and implied volatility, driven by the same shocks as its spreads."""

from pathlib import Path

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.demo.files import write_panel
from sysrisk.demo.world import World, persisting


def share_prices(world: World) -> Floats:
    """Days by banks, unlisted ones included; each starts near 100."""
    noise = world.generator("prices").standard_normal(world.shocks.shape)
    returns = 0.014 * (1 + 1.5 * world.stress[:, None]) * (0.44 * noise - 0.9 * world.shocks)
    return 100 * np.exp(returns.cumsum(axis=0) - 0.5 * np.outer(world.stress, world.loadings[:, 0]))


def write_of_listed(world: World, folder: Path, name: str, values: Floats) -> None:
    """`values` is days by banks. Only listed banks are written, each from its first day."""
    started = np.arange(len(world.days))[:, None] >= [bank.first_day for bank in world.banks]
    listed = [bank.is_listed for bank in world.banks]
    codes = [bank.code for bank in world.banks if bank.is_listed]
    write_panel(folder, name, world.days, codes, np.where(started, values, np.nan)[:, listed])


def write_inputs(world: World, folder: Path) -> None:
    write_of_listed(world, folder, "equity_prices", share_prices(world))
    moves = 0.03 * (1 + 2 * world.stress) * world.shocks.mean(axis=1)
    volatility = (17 + 28 * world.stress) * np.exp(persisting(moves, 0.95))
    write_panel(folder, "market/vstoxx", world.days, ["vstoxx"], volatility[:, None])
