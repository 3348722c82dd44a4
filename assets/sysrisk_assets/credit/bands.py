"""Estimation bands for the weeks from a chosen date. Behind the gate."""

from datetime import date

import polars as pl

from sysrisk.analysis.loadings import weekly_loadings
from sysrisk.analysis.pd_changes import ESTIMATE_SETTINGS, PdChanges
from sysrisk.analysis.resampling import Resampling, band_draws, borrowing_of
from sysrisk.indicator import Indicator
from sysrisk.inputs.core.share_returns import SHARE_RETURNS
from sysrisk.models.simulation import Simulator
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows
from sysrisk.project import Project
from sysrisk.tables.core.model import ADJUSTED_SPREADS, DEFAULT_PROBABILITIES, FACTOR_LOADINGS
from sysrisk.tables.core.proxies import PROXY_SPREADS
from sysrisk.tables.core.risk import BANK_RISK, SYSTEM_RISK
from sysrisk.tables.declaration import BANK, WEEK_COLUMN, Table, fraction, integer
from sysrisk_assets.core.dependence import GATE, LOADINGS_STEP, UNIVERSE_STEP, dependence_window
from sysrisk_assets.core.losses import LOSSES_STEP, portfolios
from sysrisk_assets.core.spreads import PD_STEP, PROXY_STEP, SPREADS_STEP
from sysrisk_assets.frames import stack

_RESAMPLED = (
    "default_probabilities.pd",
    "adjusted_spreads.quoted_bp",
    "universe.weight",
    "proxy_spreads.error",
)

SYSTEM_BANDS = Table(
    "system_bands",
    "The 90% band of ESS from resampling the correlation window, with the error of any proxies.",
    ("week",),
    (
        WEEK_COLUMN,
        fraction("ess", "The main model's ESS.", "system_risk.ess"),
        fraction("ess_low", "The low end of its band.", *_RESAMPLED),
        fraction("ess_high", "The high end.", *_RESAMPLED),
        integer("resamples", "Resamples behind the week's bands."),
    ),
)

BANK_BANDS = Table(
    "bank_bands",
    "The same bands for each bank's share and rank.",
    ("week", "bank"),
    (
        WEEK_COLUMN,
        BANK.of("bank_risk.bank"),
        fraction("pces", "Its share of the main model's ESS.", "bank_risk.pces"),
        fraction("pces_low", "The low end of its band.", *_RESAMPLED),
        fraction("pces_high", "The high end.", *_RESAMPLED),
        integer("rank", "1 for the largest `pces`.", "bank_risk.pces"),
        integer("rank_low", "The end of its band that is nearer to 1.", *_RESAMPLED),
        integer("rank_high", "The other end.", *_RESAMPLED),
        fraction("first_probability", "The share of resamples in which it is first.", *_RESAMPLED),
        fraction("top_five_probability", "The share in which it is in the top five.", *_RESAMPLED),
    ),
)


def _bands(batch: Batch) -> Rows:
    settings = batch.settings
    start = settings.uncertainty.store_from or date.max
    asked = [one for one in portfolios(batch) if one[0] >= start]
    if not asked:
        return {SYSTEM_BANDS: pl.DataFrame(), BANK_BANDS: pl.DataFrame()}
    fitted, proxies = weekly_loadings(batch.read(FACTOR_LOADINGS)), batch.read(PROXY_SPREADS)
    banks = sorted({bank for week, _ in asked for bank in fitted[week].estimated.banks})
    priced = (batch.read(ADJUSTED_SPREADS), batch.read(DEFAULT_PROBABILITIES))
    changes = PdChanges.of(*priced, banks, batch.weeks, settings, batch.source(SHARE_RETURNS))
    simulator = Simulator(settings.simulation.seed, band_draws(settings))
    ess, shares = dict(batch.read(SYSTEM_RISK)["week", "ess"].iter_rows()), batch.read(BANK_RISK)
    by_week, by_bank = [], []
    for week, system in asked:
        pces = shares.filter(week=week)["pces"].to_numpy()
        borrowing = borrowing_of(system, fitted[week].estimated, proxies.filter(week=week))
        estimator = changes.estimator(week, borrowing.estimated.banks, settings, to_resample=True)
        found = Resampling(system, ess[week], pces, estimator, settings, simulator, borrowing)
        by_week.append({"week": week, "resamples": len(found.systems), **found.system_bands()})
        by_bank.append(found.bank_bands().with_columns(week=week))
    return {SYSTEM_BANDS: pl.DataFrame(by_week), BANK_BANDS: stack(by_bank)}


def _lacks(project: Project) -> str | None:
    is_asked = project.settings.uncertainty.store_from
    return None if is_asked else "store_from under [uncertainty] in sysrisk.toml"


BANDS_STEP = Indicator(
    "credit",
    (
        Output(SYSTEM_BANDS, figures=(pl.col("ess_low", "ess_high").first(),)),
        Output(BANK_BANDS, is_asset=False),
    ),
    _bands,
    needs=(
        *(Need(step, dependence_window) for step in (SPREADS_STEP, PD_STEP)),
        Need(SHARE_RETURNS, dependence_window),
        *map(Need, (PROXY_STEP, UNIVERSE_STEP, LOADINGS_STEP, LOSSES_STEP)),
    ),
    settings=(
        *ESTIMATE_SETTINGS,
        "simulation",
        *(f"uncertainty.{key}" for key in ("resamples", "block_weeks", "store_from")),
    ),
    gate=GATE,
    lacks=_lacks,
)
