"""Writes the demo's share prices, balance sheets and indices, which share its spreads' shocks."""

from datetime import date
from pathlib import Path

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.demo.core import liabilities
from sysrisk.demo.world import World, persisting, write_panel


def share_prices(world: World) -> Floats:
    """Returns prices as days by banks, unlisted ones included. Each starts near 100."""
    noise = world.generator("prices").standard_normal(world.shocks.shape)
    returns = 0.014 * (1 + 1.5 * world.stress[:, None]) * (0.44 * noise - 0.9 * world.shocks)
    return 100 * np.exp(returns.cumsum(axis=0) - 0.5 * np.outer(world.stress, world.loadings[:, 0]))


def write_of_listed(world: World, folder: Path, name: str, values: Floats) -> None:
    """`values` is days by banks. Only listed banks are written, each from its first day."""
    started = np.arange(len(world.days))[:, None] >= [bank.first_day for bank in world.banks]
    listed = [bank.is_listed for bank in world.banks]
    codes = [bank.code for bank in world.banks if bank.is_listed]
    write_panel(folder, name, world.days, codes, np.where(started, values, np.nan)[:, listed])


def write_prices(world: World, folder: Path) -> None:
    write_of_listed(world, folder, "equity_prices", share_prices(world))
    moves = 0.03 * (1 + 2 * world.stress) * world.shocks.mean(axis=1)
    volatility = (17 + 28 * world.stress) * np.exp(persisting(moves, 0.95))
    write_panel(folder, "market/vstoxx", world.days, ["vstoxx"], volatility[:, None])


def write_balance_sheets(world: World, folder: Path) -> None:
    generator, debt = world.generator("balance sheets"), liabilities(world)
    ratio = generator.uniform(0.045, 0.085, len(world.banks)) + generator.normal(
        0, 0.001, debt.shape
    )
    equity = debt * ratio
    items = {
        "total_assets": (debt + equity).round(),
        "book_equity": equity.round(),
        "net_income": (equity * generator.normal(0.08, 0.03, debt.shape)).round(),
        "cet1_ratio": (100 * ratio * generator.uniform(1.9, 2.6, len(world.banks))).round(1),
    }
    codes = [bank.code for bank in world.banks]
    for item, values in items.items():
        write_panel(folder, f"balance_sheet/{item}", world.quarter_ends, codes, values)
    write_of_listed(world, folder, "market_caps", (0.009 * equity[0] * share_prices(world)).round())
    stress = (0.08 + 0.6 * world.stress) * np.exp(generator.normal(0, 0.12, len(world.days)))
    write_panel(folder, "market/ciss", world.days[4::5], ["CISS"], stress[4::5, None])


def write_money(world: World, folder: Path) -> None:
    """Writes what amounts in money need: their unit, risk weights and the GDP of the area."""
    codes = [bank.code for bank in world.banks]
    weights = world.generator("risk weights").uniform(0.3, 0.5, (1, len(codes)))
    weights = weights.repeat(len(world.quarter_ends), axis=0)
    write_panel(folder, "balance_sheet/rwa_intensity", world.quarter_ends, codes, weights)
    years = [date(year, 12, 31) for year in range(world.days[0].year - 2, world.days[-1].year)]
    gdp = (0.4 * liabilities(world)[0].sum() * 1.03 ** np.arange(len(years))).round()
    write_panel(folder, "macro/gdp", years, ["GDP"], gdp[:, None])
    with (folder / "sysrisk.toml").open("a", encoding="utf-8") as settings:
        settings.write('\n[money]\ncurrency = "EUR"\nunit = "million"\n')
