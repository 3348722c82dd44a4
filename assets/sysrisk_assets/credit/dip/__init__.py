"""The distress insurance premium and each bank's and country's part of it. Behind the gate."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from pydantic import Field

from sysrisk.arrays import Floats
from sysrisk.indicator import Indicator, Signal
from sysrisk.inputs.credit import PHYSICAL_PDS
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.models.dependence import pairwise_correlation, usable_series
from sysrisk.models.dip.inputs import fit_enough
from sysrisk.models.dip.premium import Premium, distress_premium
from sysrisk.models.factors import FactorFit
from sysrisk.models.simulation import Portfolio, TriangularRecovery
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows
from sysrisk.settings import Settings
from sysrisk.settings.core import BASELINE
from sysrisk.settings.section import Section
from sysrisk.tables.baseline import baseline_of
from sysrisk.weeks import WEEK
from sysrisk_assets.core.dependence import CORRELATIONS_STEP, GATE, LOADINGS_STEP, UNIVERSE_STEP
from sysrisk_assets.core.losses import shared_simulator
from sysrisk_assets.core.spreads import (
    LIABILITIES_STEP,
    PD_STEP,
    PROXY_STEP,
    RAW_CDS_STEP,
    SPREADS_STEP,
)
from sysrisk_assets.credit.dip.inputs import EQUITY, insured_banks
from sysrisk_assets.credit.dip.tables import DIP_BANKS, DIP_COUNTRIES, DIP_SYSTEM
from sysrisk_assets.credit.members import mean_correlations, weekly_matrices
from sysrisk_assets.frames import Blocks, Columns, assemble, keyed, rows_at, weekly_columns
from sysrisk_assets.returns import DailyReturns
from sysrisk_quality.suite import Rule, Suite, within

_TABLES = (DIP_SYSTEM, DIP_BANKS, DIP_COUNTRIES)
_COLUMNS = ("bank", "variant", "country", "liabilities", "pd", "recovery")
_EQUITY_WEEKS, _FEWEST_RETURNS, _FEWEST_SHARED = 52, 120, 60
_FEWEST_BANKS = 2
_PD_MARGIN = 1e-12
_HEADLINE = pl.col("rate").filter(pl.col("variant") == BASELINE).first().alias("DIP")
_WIDEST_ERROR = 0.10


class Dip(Section):
    threshold: float = Field(
        default=0.10, gt=0, lt=1, description="The share of liabilities lost that is distress."
    )
    pseudo_r2: float = Field(
        default=0.95, gt=0, lt=1, description="Factors are added until they explain this much."
    )
    max_factors: int = Field(default=16, ge=3, le=60, description="The most factors to add up to.")
    senior_recovery: float = Field(
        default=0.40, ge=0, lt=1, description="For the `senior` premium, where none is quoted."
    )
    subordinated_recovery: float = Field(
        default=0.20,
        ge=0,
        lt=1,
        description="For the `subordinated` premium, where none is quoted.",
    )
    recovery_weeks: int = Field(
        default=156, ge=1, description="Weeks of quoted recoveries that the filter sees."
    )
    recovery_smoothing: float = Field(
        default=270_400.0,
        gt=0,
        le=1e9,
        description="The Hodrick-Prescott filter's lambda, for weekly data.",
    )


@dataclass(frozen=True)
class _Dependence:
    source: str
    banks: list[str]
    matrix: Floats
    fit: FactorFit

    @classmethod
    def of(cls, source: str, banks: list[str], matrix: Floats, settings: Settings) -> _Dependence:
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
    """Fits the banks that traded in the week and on half the days of the year before."""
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
    return keyed(key, _TABLES, system, by_bank, by_country)


def _dip_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    # A premium of 0 may be one that no scenario reached.
    return rows[DIP_SYSTEM].with_columns(error=(pl.col("rate_se") / pl.col("rate")).fill_nan(1.0))


def _dip_rules(settings: Settings) -> list[Rule]:
    return [
        Rule(
            "dip_imprecise",
            "warning",
            [within("error", high=_WIDEST_ERROR)],
            "The {variant} DIP of {rate:.3g} is uncertain by {error:.0%}: few scenarios reach the "
            "threshold. Raise draws under [simulation].",
        ),
        Rule(
            "dip_few_factors",
            "warning",
            [within("pseudo_r2", low=settings.dip.pseudo_r2)],
            "The {factors} factors of the {variant} DIP reach a pseudo-R2 of only {pseudo_r2:.1%}. "
            "Raise max_factors under [dip].",
        ),
    ]


DIP_SUITE = Suite("dip", "The premium is precise, and its factors fit.", _dip_evidence, _dip_rules)


DIP_STEP = Indicator(
    "credit",
    (
        Output(DIP_SYSTEM, figures=(_HEADLINE,)),
        Output(DIP_BANKS),
        Output(DIP_COUNTRIES, is_asset=False),
    ),
    _dip,
    needs=(
        Need(RAW_CDS_STEP, lambda settings: settings.dip.recovery_weeks - 1),
        *map(Need, (SPREADS_STEP, PROXY_STEP, PD_STEP, LIABILITIES_STEP)),
        *map(Need, (UNIVERSE_STEP, CORRELATIONS_STEP, LOADINGS_STEP)),
        Need(EQUITY_PRICES, _EQUITY_WEEKS, optional=True),
        Need(PHYSICAL_PDS, optional=True),
    ),
    settings=(
        "spreads",
        "calendar.weekly_quote",
        "default_probability.recovery",
        "simulation.seed",
        "simulation.draws",
    ),
    suite=DIP_SUITE,
    gate=GATE,
    own_settings={"dip": Dip},
    views=tuple(map(baseline_of, _TABLES)),
    signals=(
        Signal(
            "dip",
            "DIP",
            "rate",
            "Distress insurance premium, as a share of liabilities a year.",
            ".2~%",
            by="variant",
            from_quotes=True,
            cds_level=True,
        ),
    ),
)
