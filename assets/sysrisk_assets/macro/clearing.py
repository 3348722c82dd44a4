"""Contagion as a range: three methods, on the most even and the sparsest network."""

from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.inputs.macro.interbank import EXPOSURES, INTERBANK
from sysrisk.models.clearing import cascaded_equity, cleared_equity, debtrank_equity
from sysrisk.models.sparse_network import minimum_density
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings.macro import Contagion
from sysrisk.tables.macro.clearing import CONTAGION_RANGE, CONTAGION_RANGE_BANKS, TABLES
from sysrisk_assets.frames import Blocks, assemble
from sysrisk_assets.macro.ages import latest_dates, max_age
from sysrisk_assets.macro.contagion import network
from sysrisk_quality.macro import CLEARING_SUITE


def _contagion_range(batch: Batch) -> Rows:
    latest = latest_dates(batch.source(INTERBANK), batch.weeks, max_age(batch.settings))
    cases = {day: list(_cases(batch, day)) for day in set(latest.values())}
    found = [
        {table: {"week": week, **block} for table, block in case.items()}
        for week, day in latest.items()
        for case in cases[day]
    ]
    return assemble(found, TABLES)


def _cases(batch: Batch, day: date) -> Iterator[Blocks]:
    banks, filled, origin = network(batch, day)
    networks = {origin: filled}
    if origin != "given":
        networks["minimum_density"] = minimum_density(*banks["lent", "borrowed"].to_numpy().T)
    for name, exposures in networks.items():
        for method, system, each in _methods(banks, exposures, batch.settings.macro.contagion):
            key = {"exposures": name, "method": method}
            yield {
                CONTAGION_RANGE: key | system | {"as_of": day},
                CONTAGION_RANGE_BANKS: key | each,
            }


def _methods(
    banks: pl.DataFrame, exposures: Floats, settings: Contagion
) -> Iterator[tuple[str, dict[str, object], dict[str, object]]]:
    capital, assets = banks["capital"].to_numpy(), banks["total_assets"].to_numpy()
    lent = banks["lent"].fill_null(pl.Series(exposures.sum(axis=1))).to_numpy()
    # Without total assets, the other creditors are taken to rank first.
    debts = np.fmax(assets - capital, exposures.sum(axis=0))
    loss = settings.loss_given_default
    methods: dict[str, Callable[[Floats, Floats | float], Floats]] = {
        "cascade": lambda equity, unpaid: cascaded_equity(exposures, equity, loss, unpaid),
        "eisenberg_noe": lambda equity, unpaid: cleared_equity(exposures, equity, debts, unpaid),
        "debtrank": lambda equity, unpaid: debtrank_equity(
            exposures, equity, capital, loss, unpaid
        ),
    }
    others, codes = 1 - np.eye(len(capital)), banks["bank"].to_list()
    for method, settle in methods.items():
        left = settle(np.tile(capital, (len(capital), 1)), loss * np.eye(len(capital)))
        lost = (others * (capital - left.clip(min=0))).sum(axis=1) / (others @ capital)
        shocked = np.full(len(capital), np.nan)
        if np.isfinite(assets).all():
            shocked = settle(capital - settings.asset_shock * (assets - lent), 0.0)
        system = {
            "capital_lost": float(lost.max()),
            "most_systemic": codes[lost.argmax()] if lost.max() > 0 else None,
            "shock_capital_lost": float(1 - shocked.clip(min=0).sum() / capital.sum()),
            "links": int(np.count_nonzero(exposures)),
        }
        each = {
            "bank": codes,
            "capital_lost": lost,
            "failures": (others * (left < 0)).sum(axis=1),
            "equity_after_shock": shocked,
        }
        yield method, system, each


CLEARING_STEP = Step(
    "macro",
    (
        Output(CONTAGION_RANGE, figures=(pl.col("capital_lost").max().alias("capital lost"),)),
        Output(CONTAGION_RANGE_BANKS, is_asset=False),
    ),
    _contagion_range,
    needs=(Need(INTERBANK, max_age), Need(EXPOSURES, max_age, optional=True)),
    settings=("macro.contagion", "macro.max_age_weeks"),
    suite=CLEARING_SUITE,
)
