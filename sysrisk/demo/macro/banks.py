"""Invented quarterly balance sheets, with their interbank totals."""

from pathlib import Path

import numpy as np
import polars as pl

from sysrisk.demo.files import write_table
from sysrisk.demo.macro.markets import stress_on
from sysrisk.demo.world import World


def write_balance_sheets(world: World, folder: Path) -> None:
    generator, count = world.generator("balance sheets"), len(world.banks)
    debts = np.array([bank.size for bank in world.banks])
    assets = generator.dirichlet([18, 18, 36, 28], count).T
    funding = generator.dirichlet([30, 10, 10], count).T
    cushion = generator.uniform(0.04, 0.075, count)
    lent, borrowed = generator.uniform(0.4, 0.85, (2, count))
    sheets = []
    for day, stress in zip(world.quarter_ends, stress_on(world, world.quarter_ends), strict=True):
        capital = (debts * cushion * (1 - 0.3 * stress)).round()
        liquid, securities, household, _ = (assets * (debts + capital)).round()
        _, short, long = (funding * debts).round()
        sheet = {
            "date": day,
            "bank": [bank.code for bank in world.banks],
            "liquid_assets": liquid,
            "securities": securities,
            "household_loans": household,
            "corporate_loans": debts + capital - liquid - securities - household,
            "deposits": debts - short - long,
            "short_funding": short,
            "long_funding": long,
            "capital": capital,
            "other_income": (0.0015 * debts).round(),
            "expense_ratio": 0.62,
            "lent": (lent * liquid).round(),
            "borrowed": (borrowed * short).round(),
        }
        sheets.append(pl.DataFrame(sheet))
    rows = pl.concat(sheets)
    write_table(folder, "macro/ramsi_banks", rows.drop("lent", "borrowed"))
    total = pl.sum_horizontal("deposits", "short_funding", "long_funding", "capital")
    totals = rows.select("date", "bank", "capital", "lent", "borrowed", total_assets=total)
    write_table(folder, "macro/interbank", totals)
