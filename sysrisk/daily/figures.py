"""Simulates the days, on the draws of the weekly figures."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from sysrisk.daily.days import Day, days
from sysrisk.models.simulation import LossTail, Portfolio, Simulator
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Rows
from sysrisk.settings.core import Simulation
from sysrisk.tables.daily import DAILY_BANK_RISK, DAILY_RISK
from sysrisk.weeks import monday

_simulator = lru_cache(maxsize=1)(Simulator)


@dataclass(frozen=True)
class Model:
    simulation: Simulation

    def tail(self, portfolio: Portfolio) -> LossTail:
        settings = self.simulation
        return _simulator(settings.seed, settings.draws).tail(
            portfolio, [settings.tail_probability]
        )


def daily_risk(batch: Batch) -> Rows:
    return rows_of(days(batch), Model(batch.settings.simulation))


def rows_of(found: Iterable[Day], model: Model) -> Rows:
    """Returns the rows of the days that have a figure.

    A day's move is measured on its own system, so that neither a new week's dependence nor a new
    contract counts. Mostly that system without the day's news is the day before.
    """
    system, banks = [], []
    last: tuple[Day, float] | None = None
    for day in (one for one in found if one.has_figure):
        now, then = day.portfolio(day.moved), day.portfolio(day.earlier)
        tail = model.tail(now)
        if last and last[0].base is day.base and np.array_equal(last[0].moved, day.earlier):
            before = last[1]
        else:
            before = float(model.tail(then).ess[0])
        last = day, (ess := float(tail.ess[0]))
        week = monday(day.date)
        system.append((week, day.date, day.base.week, ess, ess - before, day.fresh_share))
        figures = (now.weights, now.pd, now.pd - then.pd, tail.el, tail.mes[0], tail.pces[0])
        banks.append((now.banks, day.bases, np.column_stack(figures)))
    rows = pl.DataFrame(system, DAILY_RISK.schema, orient="row")
    if not banks:
        return {DAILY_RISK: rows, DAILY_BANK_RISK: DAILY_BANK_RISK.empty()}
    codes, bases, values = zip(*banks, strict=True)
    named = rows.select("week", "date", bank=pl.Series(map(list, codes)), basis=pl.Series(bases))
    numbers = pl.DataFrame(np.vstack(values), DAILY_BANK_RISK.schema.names()[4:], orient="row")
    return {DAILY_RISK: rows, DAILY_BANK_RISK: named.explode("bank", "basis").hstack(numbers)}
