"""The variants named in the settings, and the Dutch model. Behind the gate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sysrisk.errors import InputError
from sysrisk.inputs.credit import DEPOSIT_SHARES, PHYSICAL_PDS
from sysrisk.inputs.panels import EQUITY_PRICES, VSTOXX
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.project import Project
from sysrisk.settings.core import BASELINE
from sysrisk.settings.credit import Variant
from sysrisk.tables.core.risk import BANK_RISK, COUNTRY_RISK, LOSS_TAILS, SYSTEM_RISK
from sysrisk.tables.credit.defaults import BANK_EXPOSURES, NETWORK_LOSSES
from sysrisk.warehouse.writes import Scope
from sysrisk_assets.core.dependence import CORRELATIONS_STEP, GATE, UNIVERSE_STEP
from sysrisk_assets.core.losses import levels_with, shared_simulator, stack_tails, tail_rows
from sysrisk_assets.core.spreads import PD_STEP, SPREADS_STEP
from sysrisk_assets.frames import frame_of, pairs

if TYPE_CHECKING:
    from sysrisk.models.simulation import Sample

_DUTCH = "dutch"
_VOLATILITY_WITHOUT_VSTOXX = 0.20  # the constant of the slides' Figure 7


def _variants(batch: Batch) -> dict[str, Variant]:
    """[variants.dutch] changes the Dutch model, key by key."""
    named = dict(batch.settings.variants)
    if _DUTCH in named or (batch.settings.credit.dutch and batch.has(DEPOSIT_SHARES)):
        dutch = Variant(
            recovery="collateral",
            mean_recovery="deposits",
            collateral_volatility="vstoxx" if batch.has(VSTOXX) else _VOLATILITY_WITHOUT_VSTOXX,
            pd="repriced",
            tail_probability=0.01,
            factors=1,
            network=True,
        )
        changes = named.get(_DUTCH, Variant()).model_dump(exclude_unset=True)
        named[_DUTCH] = dutch.model_copy(update=changes)
    for name, variant in named.items():
        has_own_mean = variant.recovery in ("factor", "independent") and variant.pd != "repriced"
        if has_own_mean and variant.mean_recovery is not None:
            raise InputError(
                f"[variants.{name}]: mean_recovery needs a fixed, triangular or collateral "
                "recovery."
            )
    return named


def _simulate(batch: Batch) -> Rows:
    from sysrisk_assets.credit.systems import Systems

    settings = batch.settings.simulation
    simulator, tails = shared_simulator(settings.seed, settings.draws), []
    networks, exposures = [], []
    for name, variant in _variants(batch).items():
        systems = dict(Systems(batch, name, variant))
        level = variant.tail_probability or settings.tail_probability
        found = simulator.tails(systems.values(), levels_with(level))
        for (week, system), tail in zip(systems.items(), found, strict=True):
            tails.append(tail_rows(week, name, system, tail, level))
            if variant.network:
                by_pair, by_bank = _network_columns(simulator.sample(system), level)
                networks.append({"week": week, "variant": name, **by_pair})
                exposures.append({"week": week, "variant": name, **by_bank})
    extra = {NETWORK_LOSSES: frame_of(networks), BANK_EXPOSURES: frame_of(exposures)}
    return {**stack_tails(tails), **extra}


def _network_columns(sample: Sample, level: float) -> tuple[dict[str, object], dict[str, object]]:
    from sysrisk.models.joint_defaults import default_counts
    from sysrisk.models.simulation.network import network_losses

    system, found = sample.portfolio, network_losses(sample, level)
    vulnerability = np.full(len(system.banks), np.nan)
    if system.latent.is_gaussian:
        vulnerability = default_counts(system.pd, system.loadings).vulnerability
    return (
        {**pairs(system.banks), "es": found.es.ravel(), "es_se": found.es_se.ravel()},
        {
            "bank": system.banks,
            "exposure_covar": found.exposure_covar,
            "vulnerability": vulnerability,
        },
    )


def _lacks(project: Project) -> str | None:
    has_dutch = project.settings.credit.dutch and DEPOSIT_SHARES.is_present(project)
    if has_dutch or project.settings.variants:
        return None
    return f"data/{DEPOSIT_SHARES.name} or a [variants.NAME] in sysrisk.toml"


_OWN = Scope("variant", BASELINE, others=True)

VARIANTS_STEP = Step(
    "credit",
    (
        Output(SYSTEM_RISK, _OWN, "variant_risk", figures=(pl.col("ess").max().alias("top ESS"),)),
        *(Output(table, _OWN, is_asset=False) for table in (LOSS_TAILS, BANK_RISK, COUNTRY_RISK)),
        Output(NETWORK_LOSSES, is_asset=False),
        Output(BANK_EXPOSURES, is_asset=False),
    ),
    _simulate,
    needs=(
        *map(Need, (SPREADS_STEP, PD_STEP, UNIVERSE_STEP, CORRELATIONS_STEP)),
        *(Need(source, optional=True) for source in (DEPOSIT_SHARES, VSTOXX, PHYSICAL_PDS)),
        Need(EQUITY_PRICES, lambda settings: settings.dependence.window_weeks, optional=True),
    ),
    settings=("variants", "credit", "simulation", "dependence", "spreads.tenor"),
    gate=GATE,
    lacks=_lacks,
)
