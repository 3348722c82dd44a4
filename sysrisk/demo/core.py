"""Writes the demo's settings, and the inputs of the main model and the credit indicators."""

from pathlib import Path

import numpy as np
import polars as pl

from sysrisk.demo.world import LAST_WEEK, World, write_panel
from sysrisk.models.default_probability import implied_spread_bp
from sysrisk.readers.starter import write_table

RECOVERY, RATE = 0.20, 0.005
_DAYS_APART = 20


def write_settings(world: World, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "sysrisk.toml").write_text(
        f"""\
# Every bank, country and figure in this project is invented.
synthetic = true

[calendar]
end = {LAST_WEEK}

[dependence]
window_weeks = {min(104, max(8, world.weeks * 2 // 3))}
min_weeks = {min(52, max(4, world.weeks // 3))}
""",
        "utf-8",
    )


def write_banks(world: World, folder: Path) -> None:
    buffers = world.generator("buffers").choice([0.5, 1.0, 1.5, 2.0], len(world.banks))
    rows = [
        {
            "bank": bank.code,
            "name": bank.name,
            "country": bank.country,
            "seniority": "SR" if bank.is_senior_only else "SUB",
            "listed": "Y" if bank.is_listed else "N",
            "osii_buffer_pct": buffer,
        }
        for bank, buffer in zip(world.banks, buffers, strict=True)
    ]
    write_table(folder, "banks", pl.DataFrame(rows))


def write_quotes(world: World, folder: Path, unquoted: int = 0) -> None:
    spreads = implied_spread_bp(world.pd, RECOVERY, RATE)
    for position, bank in enumerate(world.banks):
        spreads[: bank.first_day, position] = np.nan
    senior = np.array([bank.is_senior_only for bank in world.banks])
    codes = np.array([bank.code for bank in world.banks])
    spreads[:, senior] /= 2  # as the default add-on assumes
    for name, is_of_tier in (("subordinated", ~senior), ("senior", senior)):
        if (chosen := is_of_tier & (np.arange(len(codes)) < len(codes) - unquoted)).any():
            series = codes[chosen].tolist()
            write_panel(folder, f"cds/{name}", world.days, series, spreads[:, chosen].round(2))


def liabilities(world: World) -> np.ndarray:
    """Returns liabilities as quarter ends by banks, in millions."""
    shape = (len(world.quarter_ends), len(world.banks))
    growth = world.generator("liabilities").normal(0.007, 0.015, shape)
    return (np.array([bank.size for bank in world.banks]) * np.exp(growth.cumsum(axis=0))).round()


def write_liabilities(world: World, folder: Path) -> None:
    codes = [bank.code for bank in world.banks]
    write_panel(folder, "liabilities", world.quarter_ends, codes, liabilities(world))


def write_deposit_shares(world: World, folder: Path) -> None:
    shares = world.generator("deposits").uniform(0.35, 0.75, (1, len(world.banks)))
    codes = [bank.code for bank in world.banks]
    shares = shares.repeat(len(world.quarter_ends), axis=0)
    write_panel(folder, "balance_sheet/deposit_share", world.quarter_ends, codes, shares)
    with (folder / "sysrisk.toml").open("a", encoding="utf-8") as settings:
        settings.write("\n[variants.student_t]\ndof = 6\n")


def write_physical_pds(world: World, folder: Path) -> None:
    """Writes the market's PDs less a risk premium that grows in the crisis."""
    physical = (world.pd / (2 + world.stress[:, None])).clip(min=1e-4)
    codes = [bank.code for bank in world.banks]
    write_panel(folder, "physical_pds", world.days[::_DAYS_APART], codes, physical[::_DAYS_APART])


def write_risk_premia(world: World, folder: Path) -> None:
    """Writes two spreads that rise with the crisis, the second a quarter late."""
    late = np.interp(np.arange(len(world.days)) - 65, np.arange(len(world.days)), world.stress)
    noise = world.generator("premia").normal(0, 0.0003, (len(world.days), 2))
    spreads = 0.003 + np.column_stack([0.01 * world.stress, 0.02 * late]) + noise
    write_panel(folder, "market/risk_premia", world.days, ["Liquidity", "Sovereign"], spreads)
