"""A project of eight banks whose quotes run on to the Friday after its calendar."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from sysrisk.daily.today import figure_for
from sysrisk.project import Project
from tests.support import edit_csv

LAST = date(2024, 6, 10)
MON, TUE, WED, THU, FRI = (LAST + timedelta(days=7 + day) for day in range(5))
LEVELS = dict(zip("ABCDEFGH", (100, 140, 80, 120, 90, 160, 110, 220), strict=True))
SIZES = dict(zip(LEVELS, (300, 250, 150, 140, 80, 60, 10, 10), strict=True))
QUOTES = "data/cds.csv"


def write_project(folder):
    (folder / "data").mkdir(parents=True)
    days = pl.date_range(date(2024, 1, 1), FRI, eager=True)
    days = days.filter(days.dt.weekday() <= 5)
    rng = np.random.default_rng(3)
    moves = rng.normal(0, 0.005, (len(days), 1)) + rng.normal(0, 0.003, (len(days), len(LEVELS)))
    quotes = pl.DataFrame((np.exp(moves.cumsum(axis=0)) * [*LEVELS.values()]).round(3), [*LEVELS])
    quotes.insert_column(0, days.alias("date")).write_csv(folder / QUOTES)
    banks = {"bank": [*LEVELS], "name": [f"<i>Bank {code}" for code in LEVELS], "country": "Ruria"}
    pl.DataFrame(banks).write_csv(folder / "data/banks.csv")
    pl.DataFrame({"date": ["2023-09-30"]} | SIZES).write_csv(folder / "data/liabilities.csv")
    (folder / "sysrisk.toml").write_text(
        f"[calendar]\nend = {LAST}\n[dependence]\nwindow_weeks = 12\nmin_weeks = 6\nfactors = 1\n"
        "[simulation]\ndraws = 1024\n[uncertainty]\nreport_max_banks = 0\n"
    )
    return folder


def figure(folder, on=None, against=None):
    return figure_for(Project(folder), on, against, check=False)


def quote(folder, day, bank):
    return pl.read_csv(folder / QUOTES).filter(date=str(day))[bank].item()


def change(folder, since, until=FRI, **columns):
    """Each value is an expression on the columns as numbers, or a factor."""
    within = pl.col("date").is_between(pl.lit(str(since)), pl.lit(str(until)))
    changed = (
        pl.when(within)
        .then(new if isinstance(new, pl.Expr) else pl.col(bank) * new)
        .otherwise(bank)
        .alias(bank)
        for bank, new in columns.items()
    )
    edit_csv(folder / QUOTES, lambda c: c.cast(dict.fromkeys(LEVELS, float)).with_columns(changed))


def cut_after(folder, day):
    edit_csv(folder / QUOTES, lambda cells: cells.filter(pl.col("date") <= str(day)))


def override(folder, kind, keys):
    (folder / "overrides.toml").write_text(f'[[{kind}]]\nreason = "A test"\n{keys}\n')
