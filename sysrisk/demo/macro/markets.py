"""Invented markets that share the demo's crisis."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr

from sysrisk.arrays import Floats
from sysrisk.demo.files import write_panel, write_table
from sysrisk.demo.prices import share_prices
from sysrisk.demo.world import World, persisting

_SEGMENTS = ("money", "bonds", "equity", "intermediaries", "currencies")
_RATE = 2.0


def stress_on(world: World, days: Sequence[date]) -> Floats:
    known = [day.toordinal() for day in world.days]
    return np.interp([day.toordinal() for day in days], known, world.stress, left=0.0)


def write_stress_indicators(world: World, folder: Path) -> None:
    days = [world.days[-1] - timedelta(weeks=back) for back in range(world.weeks + 104)][::-1]
    kinds = ("volatility", "spread", "drawdown")
    names = [f"{segment}: {kind}" for segment in _SEGMENTS for kind in kinds]
    noise = world.generator("stress").standard_normal((len(days), len(names) + len(_SEGMENTS)))
    noise = persisting(0.1 * noise, 0.85)
    own, shared = noise[:, : len(names)], noise[:, len(names) :].repeat(len(kinds), axis=1)
    values = np.exp(own + shared + 1.5 * stress_on(world, days)[:, None])
    write_panel(folder, "macro/stress_indicators", days, names, values)


def write_options(world: World, folder: Path) -> None:
    """A year's calls on two shares that are lognormal unless the bank defaults, twice a year."""
    chains, prices = [], share_prices(world)
    for number in [n for n, bank in enumerate(world.banks) if bank.is_listed][:2]:
        for at in range(len(world.days) - 1, 0, -130):
            spot, survival = round(prices[at, number], 2), 1 - world.pd[at, number]
            strikes = (spot * np.array([0.3, 0.5, 0.7, 0.85, 1.0, 1.2, 1.5])).round(1)
            owed = strikes * np.exp(-_RATE / 100) * survival
            volatility = 0.25 + 0.1 * world.stress[at]
            upper = np.log(spot / owed) / volatility + volatility / 2
            calls = spot * ndtr(upper) - owed * ndtr(upper - volatility)
            day, half = world.days[at], 0.0005 * spot
            chain = {"date": day, "bank": world.banks[number].code, "spot": spot, "rate": _RATE}
            quotes = {"strike": strikes, "bid": (calls - half).clip(0), "ask": calls + half}
            chains.append(pl.DataFrame({**chain, "expiry": day + timedelta(days=365), **quotes}))
    rows = pl.concat(chains).with_columns(pl.col("bid", "ask").round(3))
    write_table(folder, "macro/options", rows)


def write_defaults(world: World, folder: Path) -> None:
    """Failures of small lenders outside the system, from eight years before the first quote."""
    span = (world.days[-1] - world.days[0]).days + 8 * 365
    days = [world.days[-1] - timedelta(days=back) for back in range(span)][::-1]
    earlier_wave = np.exp(-(((np.arange(span) - 1000) / 150) ** 2))
    rates = (3 + 20 * earlier_wave + 30 * stress_on(world, days)) / 365
    counts = world.generator("defaults").poisson(rates)
    dates = pl.Series("date", days).gather(np.arange(span).repeat(counts))
    write_table(folder, "macro/defaults", dates.to_frame())


def write_economy(world: World, folder: Path) -> None:
    years = range(world.days[0].year - 20, world.days[-1].year + 1)
    ends = [date(y, m, 30 if m in (6, 9) else 31) for y in years for m in (3, 6, 9, 12)]
    ends = [end for end in ends if end <= world.days[-1]]
    shocks = world.generator("economy").standard_normal((4, len(ends)))
    cycle = persisting(0.6 * shocks[0] - 1.2 * stress_on(world, ends), 0.7)
    short = 2.5 + persisting(0.15 * cycle + 0.15 * shocks[1], 0.85)
    long = 2.3 + 0.5 * short + persisting(0.15 * shocks[2], 0.8)
    jobless = 6 + persisting(0.1 * shocks[3] - 0.25 * cycle, 0.85)
    names = ("gdp_growth", "short_rate", "long_rate", "unemployment")
    values = np.column_stack([0.45 + cycle, short, long, jobless])
    write_panel(folder, "macro/economy", ends, names, values)
