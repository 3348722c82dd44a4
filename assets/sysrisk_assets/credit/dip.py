"""The distress insurance premium and each bank's and country's part of it. Behind the gate."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.inputs.core.rates import RATES
from sysrisk.inputs.credit import PHYSICAL_PDS
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings import Settings
from sysrisk.settings.core import BASELINE
from sysrisk.tables.credit.distress import DIP_BANKS, DIP_COUNTRIES, DIP_SYSTEM
from sysrisk.weeks import WEEK
from sysrisk_assets.core.dependence import CORRELATIONS_STEP, GATE, UNIVERSE_STEP
from sysrisk_assets.core.losses import shared_simulator
from sysrisk_assets.core.spreads import LIABILITIES_STEP, RAW_CDS_STEP, SPREADS_STEP
from sysrisk_assets.credit.dip_inputs import EQUITY, insured_banks
from sysrisk_assets.credit.members import mean_correlations, weekly_matrices
from sysrisk_assets.frames import Blocks, Columns, assemble, rows_at, weekly_columns
from sysrisk_assets.returns import DailyReturns
from sysrisk_quality.credit import DIP_SUITE

if TYPE_CHECKING:
    from sysrisk.models.dip.premium import Premium
    from sysrisk.models.factors import FactorFit

_TABLES = (DIP_SYSTEM, DIP_BANKS, DIP_COUNTRIES)
_COLUMNS = ("bank", "variant", "country", "liabilities", "pd", "recovery")
_EQUITY_WEEKS, _FEWEST_RETURNS, _FEWEST_SHARED = 52, 120, 60
_FEWEST_BANKS = 2
_PD_MARGIN = 1e-12


@dataclass(frozen=True)
class _Dependence:
    source: str
    banks: list[str]
    matrix: Floats
    fit: FactorFit

    @classmethod
    def of(cls, source: str, banks: list[str], matrix: Floats, settings: Settings) -> _Dependence:
        from sysrisk.models.dip.loadings import fit_enough

        fit = fit_enough(matrix, settings.dip.pseudo_r2, settings.dip.max_factors)
        return cls(source, banks, matrix, fit)

    def places(self, banks: Columns) -> list[int]:
        return [self.banks.index(bank) for bank in banks["bank"]]


def _dip(batch: Batch) -> Rows:
    matrices = weekly_matrices(batch)
    returns = DailyReturns.of(batch.source(EQUITY_PRICES)) if batch.has(EQUITY_PRICES) else None
    found = [
        rows
        for week, banks in weekly_columns(insured_banks(batch), *_COLUMNS)
        for rows in _variants(batch.settings, week, banks, matrices[week], returns)
    ]
    return assemble(found, _TABLES)


def _variants(
    settings: Settings,
    week: date,
    insured: Columns,
    matrix: Floats,
    returns: DailyReturns | None,
) -> Iterator[Blocks]:
    names = insured["variant"]
    parts = {name: rows_at(insured, names == name) for name in dict.fromkeys(names)}
    system = parts[BASELINE]

    def among(banks: Container[str]) -> Columns:
        return rows_at(system, np.array([bank in banks for bank in system["bank"]]))

    cds = _Dependence.of("cds", system["bank"].tolist(), matrix, settings)
    variants = [(name, banks, cds) for name, banks in parts.items()]
    if returns and (equity := _equity_dependence(settings, week, cds.banks, returns)):
        variants.append((EQUITY, among(equity.banks), equity))

    baselines: dict[tuple[str, ...], Premium] = {}
    for name, banks, dependence in variants:
        if len(codes := tuple(banks["bank"])) < _FEWEST_BANKS:
            continue
        if codes not in baselines:
            baselines[codes] = _premium(settings, among(codes), cds)
        premium = baselines[codes] if name == BASELINE else _premium(settings, banks, dependence)
        key = {"week": week, "variant": name}
        yield _rows(settings, key, banks, dependence, premium, baselines[codes].rate)


def _equity_dependence(
    settings: Settings, week: date, banks: list[str], returns: DailyReturns
) -> _Dependence | None:
    """Of the banks that traded in the week and on half the days of the year before."""
    from sysrisk.models.dependence import pairwise_correlation, usable_series

    traded = np.isfinite(returns.window(week, week, banks)).any(axis=0)
    banks = [banks[place] for place in np.flatnonzero(traded)]
    if len(banks) < _FEWEST_BANKS:
        return None
    year = returns.window(week - (_EQUITY_WEEKS - 1) * WEEK, week, banks)
    year = year[np.isfinite(year).any(axis=1)]
    reasons = usable_series(year, _FEWEST_RETURNS, _FEWEST_SHARED)
    usable = [place for place, reason in enumerate(reasons) if reason is None]
    if len(usable) < _FEWEST_BANKS:
        return None
    matrix = pairwise_correlation(year[:, usable]).matrix
    return _Dependence.of(EQUITY, [banks[place] for place in usable], matrix, settings)


def _premium(settings: Settings, banks: Columns, dependence: _Dependence) -> Premium:
    from sysrisk.models.dip.premium import distress_premium
    from sysrisk.models.simulation import Portfolio, TriangularRecovery

    portfolio = Portfolio(
        banks=tuple(banks["bank"]),
        weights=_weights(banks),
        pd=banks["pd"].clip(_PD_MARGIN, 1 - _PD_MARGIN),
        loadings=dependence.fit.loadings[dependence.places(banks)],
        groups=tuple(banks["country"]),
        recovery=TriangularRecovery(banks["recovery"]),
    )
    simulator = shared_simulator(settings.simulation.seed, settings.simulation.draws)
    return distress_premium(simulator, portfolio, settings.dip.threshold)


def _weights(banks: Columns) -> Floats:
    liabilities = banks["liabilities"]
    return liabilities / liabilities.sum()


def _rows(
    settings: Settings,
    key: dict[str, object],
    banks: Columns,
    dependence: _Dependence,
    premium: Premium,
    baseline_rate: float,
) -> Blocks:
    money, weights = banks["liabilities"].sum(), _weights(banks)
    places = dependence.places(banks)

    def parts(contribution: Floats, error: Floats) -> dict[str, Floats]:
        return {
            "contribution": contribution,
            "contribution_se": error,
            "share": contribution / (premium.rate or np.nan),
            "premium": contribution * money,
        }

    system = {
        "banks": len(weights),
        "rate": premium.rate,
        "rate_se": premium.rate_se,
        "premium": premium.rate * money,
        "baseline_rate": baseline_rate,
        "distress_probability": premium.distress_probability,
        "threshold": settings.dip.threshold,
        "correlation": dependence.source,
        "factors": dependence.fit.loadings.shape[1],
        "pseudo_r2": dependence.fit.pseudo_r2,
    }
    by_bank = {
        "bank": banks["bank"].tolist(),
        **{name: banks[name] for name in ("pd", "recovery")},
        "weight": weights,
        "mean_correlation": mean_correlations(dependence.matrix[np.ix_(places, places)]),
        **parts(premium.contribution, premium.contribution_se),
    }
    by_country = {
        "country": premium.groups,
        "weight": np.equal.outer(premium.groups, banks["country"].tolist()) @ weights,
        **parts(premium.group_contribution, premium.group_contribution_se),
    }
    columns = (system, by_bank, by_country)
    return {table: key | own for table, own in zip(_TABLES, columns, strict=True)}


_HEADLINE = pl.col("rate").filter(pl.col("variant") == BASELINE).first().alias("DIP")

DIP_STEP = Step(
    "credit",
    (
        Output(DIP_SYSTEM, figures=(_HEADLINE,)),
        Output(DIP_BANKS),
        Output(DIP_COUNTRIES, is_asset=False),
    ),
    _dip,
    needs=(
        Need(RAW_CDS_STEP, lambda settings: settings.dip.recovery_weeks - 1),
        Need(SPREADS_STEP),
        Need(LIABILITIES_STEP),
        Need(UNIVERSE_STEP),
        Need(CORRELATIONS_STEP),
        Need(RATES),
        Need(EQUITY_PRICES, _EQUITY_WEEKS, optional=True),
        Need(PHYSICAL_PDS, optional=True),
    ),
    settings=(
        "dip",
        "spreads",
        "calendar.weekly_quote",
        "default_probability.recovery",
        "simulation.seed",
        "simulation.draws",
    ),
    suite=DIP_SUITE,
    gate=GATE,
)
