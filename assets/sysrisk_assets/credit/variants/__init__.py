"""The variants named in the settings, and the Dutch model. Behind the gate."""

import numpy as np
import polars as pl

from sysrisk.errors import InputError
from sysrisk.indicator import Indicator
from sysrisk.inputs.core.quotes import QUOTES, calendar_weeks
from sysrisk.inputs.credit import DEPOSIT_SHARES, PHYSICAL_PDS
from sysrisk.inputs.panels import EQUITY_PRICES, VSTOXX
from sysrisk.inputs.source import Source
from sysrisk.models.joint_defaults import default_counts
from sysrisk.models.simulation import Sample
from sysrisk.models.simulation.network import network_losses
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.rehearsal import rehearsal_versions, rehearse
from sysrisk.pipeline.step import Need, Output, Rows
from sysrisk.project import Project
from sysrisk.settings import variant_settings
from sysrisk.settings.core import BASELINE
from sysrisk.settings.credit import Variant
from sysrisk.tables.core.risk import BANK_RISK, COUNTRY_RISK, LOSS_TAILS, SYSTEM_RISK
from sysrisk.tables.declaration import (
    BANK,
    OTHER_BANK,
    VARIANT,
    WEEK_COLUMN,
    Table,
    fraction,
    integer,
    number,
    text,
)
from sysrisk.tables.records import QUALITY_FINDINGS
from sysrisk.warehouse.writes import Scope
from sysrisk_assets.core.dependence import (
    CORRELATIONS_STEP,
    GATE,
    LOADINGS_STEP,
    UNIVERSE_STEP,
    dependence_window,
)
from sysrisk_assets.core.losses import TAIL_TABLES, levels_with, shared_simulator, tail_rows
from sysrisk_assets.core.spreads import (
    LIABILITIES_STEP,
    PD_STEP,
    PROXY_STEP,
    RAW_CDS_STEP,
    SPREADS_STEP,
)
from sysrisk_assets.credit.variants.systems import Systems
from sysrisk_assets.frames import assemble, frame_of, pairs
from sysrisk_quality.suite import Rule, Suite, absent

_MODEL = ("default_probabilities.pd", "factor_loadings.loading")
_VARIANT_MODEL = (*_MODEL, "correlations.correlation", "files/balance_sheet/deposit_share")
_VULNERABILITY = "Its probability of default given at least two defaults."
_FIGURES = ("bank_risk.pces", "bank_risk.mes", "bank_risk.es", "bank_risk.el", "bank_risk.weight")
_DUTCH = "dutch"
_VOLATILITY_WITHOUT_VSTOXX = 0.20  # the constant of the slides' Figure 7
_MAIN_STEPS = (
    RAW_CDS_STEP,
    LIABILITIES_STEP,
    SPREADS_STEP,
    PROXY_STEP,
    PD_STEP,
    UNIVERSE_STEP,
    CORRELATIONS_STEP,
    LOADINGS_STEP,
)
_FILES = (
    *(Need(source, optional=True) for source in (DEPOSIT_SHARES, VSTOXX, PHYSICAL_PDS)),
    Need(EQUITY_PRICES, dependence_window, optional=True),
)
_OWN = Scope("variant", BASELINE, others=True)

NETWORK_LOSSES = Table(
    "network_losses",
    "Network ES, for the variants that ask for it.",
    ("week", "variant", "bank", "other"),
    (
        WEEK_COLUMN,
        VARIANT,
        BANK,
        OTHER_BANK,
        fraction("es", "The bank's mean loss in the other's own tail.", *_VARIANT_MODEL),
        fraction("es_se", "The standard error of `es`.", *_VARIANT_MODEL),
    ),
)

BANK_EXPOSURES = Table(
    "bank_exposures",
    "Each bank's exposure to a crisis, for the same variants.",
    ("week", "variant", "bank"),
    (
        WEEK_COLUMN,
        VARIANT,
        BANK,
        fraction(
            "exposure_covar", "Its VaR given that the system is in its tail.", *_VARIANT_MODEL
        ),
        fraction(
            "vulnerability",
            f"{_VULNERABILITY} Gaussian variants only.",
            *_VARIANT_MODEL,
            nullable=True,
        ),
    ),
)

VARIANT_CORRELATIONS = Table(
    "variant_correlations",
    "Spearman's correlation of two bank figures, within and across variants.",
    ("week", "variant", "measure", "other_variant", "other"),
    (
        WEEK_COLUMN,
        VARIANT,
        text(
            "measure", "A column of `bank_risk` or `bank_exposures`; `weighted_` is times weight."
        ),
        text("other_variant", "The other variant."),
        text("other", "The other column."),
        number(
            "correlation", "Over the banks in both.", "", *_FIGURES, "bank_exposures.exposure_covar"
        ),
        integer("banks", "Those banks.", "bank_risk.bank"),
    ),
    view=True,
)


def _variants(batch: Batch) -> dict[str, Variant]:
    """[variants.dutch] changes the Dutch model, key by key."""
    named = dict(batch.settings.variants)
    if _DUTCH in named or (batch.settings.credit.dutch and batch.has(DEPOSIT_SHARES)):
        own = named.get(_DUTCH, Variant())
        dutch = Variant(
            recovery="collateral",
            mean_recovery="deposits",
            collateral_volatility="vstoxx" if batch.has(VSTOXX) else _VOLATILITY_WITHOUT_VSTOXX,
            pd="repriced",
            tail_probability=own.simulation.get("tail_probability", 0.01),
            factors=own.dependence.get("factors", 1),
            network=True,
        )
        named[_DUTCH] = dutch.model_copy(update=own.model_dump(exclude_unset=True))
    for name, variant in named.items():
        has_own_mean = variant.recovery in ("factor", "independent") and variant.pd != "repriced"
        if has_own_mean and variant.mean_recovery is not None:
            raise InputError(
                f"[variants.{name}]: mean_recovery needs a fixed, triangular or collateral "
                "recovery."
            )
    return named


def _own_models(project: Project) -> dict[str, Project]:
    """Gives the project under each variant for which the main model's stored rows do not hold."""
    found, main = {}, project.settings
    for name, variant in main.variants.items():
        settings = variant_settings(main, variant)
        if dict(settings) | {"simulation": main.simulation} != dict(main):
            found[name] = project.under(settings)
    return found


def _own_inputs(project: Project) -> pl.DataFrame:
    """Gives each week a digest of the files, settings and code behind those variants' models."""
    models = project.once(_own_models).values()
    found = [rehearsal_versions(model, _MAIN_STEPS, _FILES) for model in models]
    weeks = calendar_weeks(project) if found else []
    rows = {"week": weeks * len(found), "version": [one for own in found for one in own]}
    return pl.DataFrame(rows, schema={"week": pl.Date, "version": pl.String})


def _systems(batch: Batch, name: str, variant: Variant) -> tuple[Systems, pl.DataFrame]:
    """Gives a variant's systems, and the errors that hold weeks under its settings alone."""
    errors, span = QUALITY_FINDINGS.empty(), (batch.weeks[0], batch.weeks[-1])
    if model := batch.project.once(_own_models).get(name):
        rehearsed = rehearse(model, _MAIN_STEPS, *span)
        errors = rehearsed.warehouse.read(QUALITY_FINDINGS, *span).filter(severity="error")
        batch = Batch(rehearsed, VARIANTS_STEP, batch.weeks)
    held = set(errors["week"])
    return Systems(batch, name, variant, held), errors.with_columns(variant=pl.lit(name))


def _system_of(batch: Batch, name: str) -> tuple[Variant, pl.DataFrame]:
    if not (variant := _variants(batch).get(name)):
        raise InputError(f"The project no longer has the variant {name}. Put it back to shock it.")
    for _, banks, loadings in _systems(batch, name, variant)[0]:
        columns = {column: values.tolist() for column, values in banks.items()}
        return variant, pl.DataFrame(columns | {"loadings": loadings.tolist()})
    return variant, pl.DataFrame(schema={"bank": pl.String})


def _simulate(batch: Batch) -> Rows:
    tails, networks, exposures, errors = [], [], [], []
    for name, variant in _variants(batch).items():
        settings = variant_settings(batch.project.settings, variant).simulation
        simulator = shared_simulator(settings.seed, settings.draws)
        weeks, own_errors = _systems(batch, name, variant)
        errors.append(own_errors)
        systems = {week: variant.portfolio(banks, loadings) for week, banks, loadings in weeks}
        level = variant.tail_probability or settings.tail_probability
        found = simulator.tails(systems.values(), levels_with(level))
        for (week, system), tail in zip(systems.items(), found, strict=True):
            tails.append(tail_rows(week, name, system, tail, level))
            if variant.network:
                by_pair, by_bank = _network_columns(simulator.sample(system), level)
                networks.append({"week": week, "variant": name, **by_pair})
                exposures.append({"week": week, "variant": name, **by_bank})
    extra = {NETWORK_LOSSES: frame_of(networks), BANK_EXPOSURES: frame_of(exposures)}
    return {**assemble(tails, TAIL_TABLES), **extra, QUALITY_FINDINGS: pl.concat(errors)}


def _network_columns(sample: Sample, level: float) -> tuple[dict[str, object], dict[str, object]]:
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


_OWN_INPUTS = Source(QUOTES.name, QUOTES.description, _own_inputs, essential=True)


def _variant_evidence(batch: Batch, rows: Rows) -> pl.DataFrame:
    """Has the first of each rule's errors that a variant's week meets under its own settings."""
    errors = rows[QUALITY_FINDINGS].unique(("week", "variant", "rule"), keep="first")
    return errors.select("week", "variant", failed="rule", cause="detail")


VARIANTS_SUITE = Suite(
    "variants",
    "Each variant passes the gate under its own settings.",
    _variant_evidence,
    lambda settings: [
        Rule(
            "variant_held",
            "warning",
            [absent("failed")],
            "The variant {variant} has no results, as it fails {failed}: {cause}",
        )
    ],
)


VARIANTS_STEP = Indicator(
    "credit",
    (
        Output(SYSTEM_RISK, _OWN, "variant_risk", figures=(pl.col("ess").max().alias("top ESS"),)),
        *(Output(table, _OWN, is_asset=False) for table in (LOSS_TAILS, BANK_RISK, COUNTRY_RISK)),
        Output(NETWORK_LOSSES, is_asset=False),
        Output(BANK_EXPOSURES, is_asset=False),
    ),
    _simulate,
    needs=(
        *map(Need, (SPREADS_STEP, PROXY_STEP, PD_STEP)),
        *map(Need, (UNIVERSE_STEP, CORRELATIONS_STEP, LOADINGS_STEP)),
        *_FILES,
        Need(_OWN_INPUTS),
    ),
    settings=("variants", "credit", "simulation", "dependence", "spreads.tenor"),
    suite=VARIANTS_SUITE,
    gate=GATE,
    lacks=_lacks,
    system_of=_system_of,
    views=(VARIANT_CORRELATIONS,),
)
