"""Who is in each week's system, how those banks move together, and the factors behind that."""

from datetime import date

import numpy as np
import polars as pl
import polars.selectors as cs

from sysrisk.analysis.liquidity import quote_liquidity
from sysrisk.analysis.pd_changes import (
    CHANGE_SETTINGS,
    ESTIMATE_SETTINGS,
    PdChanges,
)
from sysrisk.analysis.proxies import Peers
from sysrisk.arrays import Floats
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.liabilities import (
    AWAITED_LIABILITIES,
    LAPSED_LIABILITIES,
    WEEKLY_LIABILITIES,
)
from sysrisk.inputs.core.share_returns import NO_RETURNS, SHARE_RETURNS
from sysrisk.models.borrowing import Estimated
from sysrisk.models.dependence import estimate
from sysrisk.models.factors import fit_factors
from sysrisk.models.universe import admit
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows, Step
from sysrisk.settings import Settings
from sysrisk.tables.core.model import (
    ADJUSTED_SPREADS,
    CORRELATIONS,
    DEFAULT_PROBABILITIES,
    FACTOR_FITS,
    FACTOR_LOADINGS,
    QUOTE_LIQUIDITY,
    UNIVERSE,
)
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import WEEK
from sysrisk_assets.core.spreads import LIABILITIES_STEP, PD_STEP, RAW_CDS_STEP, SPREADS_STEP
from sysrisk_assets.frames import Block, Columns, frame_of, pairs, square, weekly_columns
from sysrisk_quality.core.absences import ABSENCES
from sysrisk_quality.core.model import CORRELATIONS_SUITE, LOADINGS_SUITE, WEIGHTS_SUITE
from sysrisk_quality.core.standing import UNQUOTED
from sysrisk_quality.series import RATE_CHECKS

_OFF_DIAGONAL = pl.col("correlation").filter(pl.col("bank") != pl.col("other"))


def dependence_window(settings: Settings) -> int:
    return settings.dependence.window_weeks


def _changes(batch: Batch, banks: pl.Series, returns: pl.DataFrame = NO_RETURNS) -> PdChanges:
    spreads, pds = batch.read(ADJUSTED_SPREADS), batch.read(DEFAULT_PROBABILITIES)
    return PdChanges.of(
        spreads, pds, banks.unique().sort().to_list(), batch.weeks, batch.settings, returns
    )


def _universe(batch: Batch) -> Rows:
    candidates = batch.sql(
        "transforms/candidates",
        {"bank_list": batch.source(BANK_LIST), "unquoted": batch.source(UNQUOTED)},
        can_proxy=batch.settings.proxies.enabled,
    )
    left_out = batch.source(ABSENCES).filter(kind="left_out")
    candidates = candidates.update(
        left_out.select("week", "bank", reason=pl.lit("override")), on=("week", "bank")
    )
    awaited = batch.source(AWAITED_LIABILITIES).with_columns(is_awaited=True)
    candidates = candidates.join(awaited, on=("week", "bank"), how="left", maintain_order="left")
    is_awaited = pl.col("is_awaited").is_not_null() & pl.col("reason").eq_missing("no_liabilities")
    candidates = candidates.with_columns(is_awaited=is_awaited)
    first = batch.weeks[0] - WEEK * dependence_window(batch.settings)
    banks = candidates["bank"].unique().sort().to_list()
    quoted = batch.read(DEFAULT_PROBABILITIES).filter(is_proxy=False)
    pds = WeeklyPanel.of(quoted, "pd", banks, first, batch.weeks[-1])
    changes = _changes(batch, candidates["bank"])
    admitted = frame_of(
        [
            _admit(batch.settings, pds, changes, *of_week)
            for of_week in weekly_columns(candidates, "bank", "reason", "is_awaited", "is_stale")
        ]
    ).cast({"reason": pl.String})
    weeks = candidates.drop("reason").join(admitted, on=("week", "bank"), maintain_order="right")
    size = pl.when("included").then("liabilities")
    weeks = weeks.with_columns(included=pl.col("reason").is_null())
    basis = pl.when("included").then("basis")
    return {UNIVERSE: weeks.with_columns(basis, weight=size / size.sum().over("week"))}


def _admit(
    settings: Settings, pds: WeeklyPanel, changes: PdChanges, week: date, candidates: Columns
) -> Block:
    banks = candidates["bank"].tolist()
    admission = admit(
        pds.window(week, settings.dependence.window_weeks + 1, banks),
        candidates["reason"].tolist(),
        changes=changes.window(week, banks),
        awaited=int(candidates["is_awaited"].sum()),
        min_changes=settings.dependence.min_weeks,
        min_banks=settings.quality.universe.min_banks,
        min_coverage=settings.quality.universe.min_coverage,
        can_borrow=settings.proxies.enabled,
        is_stale=candidates["is_stale"],
    )
    found = {"changes": admission.changes, "is_estimated": admission.is_estimated}
    return {"week": week, "bank": banks, "reason": admission.reasons, **found}


def _correlations(batch: Batch) -> Rows:
    members = batch.read(UNIVERSE).filter("is_estimated")
    changes = _changes(batch, members["bank"], batch.source(SHARE_RETURNS))
    matrices, diagnostics = [], []
    for week, of_week in weekly_columns(members, "bank"):
        banks = of_week["bank"].tolist()
        estimator = changes.estimator(week, banks, batch.settings)
        known = np.isfinite(changes.window(week, banks)).astype(float)
        overlap = (known.T @ known).astype(np.int64)
        columns = {"correlation": estimate(estimator).ravel(), "observations": overlap.ravel()}
        matrices.append({"week": week, **pairs(banks), **columns})
        diagnostics.append(quote_liquidity(changes, estimator, week, banks, batch.settings))
    # A pair without a correlation stays NaN, for the suite to hold the week.
    rows = frame_of(matrices).with_columns(cs.float().fill_null(np.nan))
    return {CORRELATIONS: rows, QUOTE_LIQUIDITY: frame_of(diagnostics)}


def _factor_loadings(batch: Batch) -> Rows:
    factors, window = batch.settings.dependence.factors, dependence_window(batch.settings)
    members = batch.read(UNIVERSE).filter("included", ~pl.col("is_estimated"))
    borrowers, peers = dict(weekly_columns(members, "bank")), Peers(batch.source(BANK_LIST))
    span = (batch.weeks[0] - WEEK * window, batch.weeks[-1])
    returns = WeeklyPanel.of(batch.source(SHARE_RETURNS), "value", peers.banks, *span)
    loadings, fits = [], []
    rows = batch.read(CORRELATIONS)
    codes = dict(weekly_columns(rows.filter(pl.col("bank") == pl.col("other")), "bank"))
    for week, of_week in weekly_columns(rows, "correlation"):
        banks, matrix = codes[week]["bank"].tolist(), square(of_week["correlation"])
        if not np.isfinite(matrix).all():
            continue  # the correlations suite holds this week
        fit = fit_factors(matrix, factors)
        loadings.append(_loading_rows(week, banks, fit.loadings, ["quotes"] * len(banks)))
        if week in borrowers:
            estimated, others = (
                Estimated(tuple(banks), fit.loadings),
                borrowers[week]["bank"].tolist(),
            )
            found = peers.loadings(estimated, others, returns.last(week, window))
            loadings.append(_loading_rows(week, others, *found))
        fits.append(
            {
                "week": week,
                "converged": fit.converged,
                "iterations": fit.iterations,
                "rmse": fit.rmse,
                "min_eigenvalue": fit.min_eigenvalue,
                "capped_banks": int(fit.capped.sum()),
                "explained": float(fit.explained.sum()),
            }
        )
    return {FACTOR_LOADINGS: frame_of(loadings), FACTOR_FITS: pl.DataFrame(fits)}


def _loading_rows(week: date, banks: list[str], loadings: Floats, sources: list[str]) -> Block:
    factors = loadings.shape[1]
    return {
        "week": week,
        "bank": np.repeat(banks, factors).tolist(),
        "factor": [*range(1, factors + 1)] * len(banks),
        "loading": loadings.ravel(),
        "factor_share": (loadings**2).sum(axis=1).repeat(factors),
        "source": np.repeat(sources, factors).tolist(),
    }


UNIVERSE_STEP = Step(
    "core",
    (Output(UNIVERSE, figures=(pl.col("included").sum().alias("banks included"),)),),
    _universe,
    needs=(
        Need(PD_STEP, dependence_window),
        Need(SPREADS_STEP, dependence_window),
        Need(RAW_CDS_STEP),
        Need(LIABILITIES_STEP),
        Need(WEEKLY_LIABILITIES),
        *map(
            Need, (AWAITED_LIABILITIES, LAPSED_LIABILITIES, ABSENCES, UNQUOTED, RATE_CHECKS.faults)
        ),
        Need(BANK_LIST, columns=("bank", "country", "in_system")),
    ),
    settings=(
        *CHANGE_SETTINGS,
        "dependence.min_weeks",
        "proxies.enabled",
        "quality.universe",
        "quality.max_age.old_fx_rate_days",
    ),
    suite=WEIGHTS_SUITE,
)


CORRELATIONS_STEP = Step(
    "core",
    (
        Output(CORRELATIONS, figures=(_OFF_DIAGONAL.mean().alias("mean correlation"),)),
        Output(QUOTE_LIQUIDITY, is_asset=False),
    ),
    _correlations,
    needs=(
        Need(PD_STEP, dependence_window),
        Need(SPREADS_STEP, dependence_window),
        Need(UNIVERSE_STEP),
        Need(SHARE_RETURNS, dependence_window),
    ),
    settings=(*ESTIMATE_SETTINGS, "quality.liquidity"),
    suite=CORRELATIONS_SUITE,
)

LOADINGS_STEP = Step(
    "core",
    (
        Output(FACTOR_LOADINGS, figures=(pl.col("factor_share").mean().alias("explained"),)),
        Output(FACTOR_FITS, is_asset=False),
    ),
    _factor_loadings,
    needs=(
        Need(CORRELATIONS_STEP),
        Need(UNIVERSE_STEP),
        Need(SHARE_RETURNS, dependence_window),
        Need(BANK_LIST, columns=("bank", "country", "sector", "proxy")),
    ),
    settings=("dependence.factors", "dependence.window_weeks"),
    suite=LOADINGS_SUITE,
)

GATE = (RAW_CDS_STEP, PD_STEP, UNIVERSE_STEP, CORRELATIONS_STEP, LOADINGS_STEP)
