"""Interbank contagion, worked out once for each date of balance sheets."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sysrisk.inputs.macro.interbank import EXPOSURES, INTERBANK
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.tables.macro.banks import CONTAGION, CONTAGION_BANKS
from sysrisk_assets.frames import in_each, stack
from sysrisk_assets.macro.ages import latest_dates, max_age
from sysrisk_quality.macro import CONTAGION_SUITE


def network(batch: Batch, day: date) -> tuple[pl.DataFrame, NDArray[np.float64], str]:
    """That date's banks, what each has lent to each, and where those exposures come from."""
    from sysrisk.models.contagion import maximum_entropy

    banks = batch.source(INTERBANK).filter(date=day)
    loans = batch.source(EXPOSURES).filter(date=day)
    if loans.is_empty():
        filled = maximum_entropy(banks["lent"].to_numpy(), banks["borrowed"].to_numpy())
        return banks, filled, "maximum_entropy"
    given = np.zeros((len(banks), len(banks)))
    cells = tuple(banks["bank"].search_sorted(loans[s]).to_numpy() for s in ("lender", "borrower"))
    given[cells] = loans["amount"].to_numpy()
    return banks, given, "given"


def _contagion(batch: Batch) -> Rows:
    latest = latest_dates(batch.source(INTERBANK), batch.weeks, max_age(batch.settings))
    found = [
        {t: in_each([w for w in latest if latest[w] == day], frame) for t, frame in rows.items()}
        for day in set(latest.values())
        for rows in _shocks(batch, day)
    ]
    return {table: stack(rows[table] for rows in found) for table in (CONTAGION, CONTAGION_BANKS)}


def _shocks(batch: Batch, day: date) -> Iterator[Rows]:
    from sysrisk.models.contagion import cascades

    settings = batch.settings.macro.contagion
    banks, exposures, method = network(batch, day)
    squeeze = settings.funding_shortfall * settings.fire_sale_loss
    for shock, funding_loss in {"credit": 0.0, "credit_funding": squeeze}.items():
        capital = banks["capital"].to_numpy()
        found = cascades(exposures, capital, settings.loss_given_default, funding_loss)
        each = banks.select(
            "bank",
            shock=pl.lit(shock),
            capital_lost=found.capital_lost,
            failures=found.failures,
            rounds=found.rounds,
            hazard=found.hazard,
            vulnerability=found.vulnerability,
        )
        weakest = each.sort("hazard", "vulnerability", descending=True, maintain_order=True)
        worst = each.sort("capital_lost", "failures", descending=True, maintain_order=True).head(1)
        any_loss = pl.when(pl.col("capital_lost") > 0)
        summary = worst.with_columns(
            most_systemic=any_loss.then("bank"),
            most_vulnerable=any_loss.then(pl.lit(weakest["bank"][0])),
            exposures=pl.lit(method),
            as_of=day,
        )
        yield {CONTAGION: summary, CONTAGION_BANKS: each}


CONTAGION_STEP = Step(
    "macro",
    (
        Output(CONTAGION, figures=(pl.col("capital_lost").max().alias("capital lost"),)),
        Output(CONTAGION_BANKS, is_asset=False),
    ),
    _contagion,
    needs=(Need(INTERBANK, max_age), Need(EXPOSURES, max_age, optional=True)),
    settings=("macro.contagion", "macro.max_age_weeks"),
    suite=CONTAGION_SUITE,
)
