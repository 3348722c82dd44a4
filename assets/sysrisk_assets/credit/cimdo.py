"""Joint distress of the whole system under the CIMDO posterior. Behind the gate."""

from __future__ import annotations

from datetime import date
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import ALL_HISTORY, Need, Output, Rows, Step
from sysrisk.settings.credit import Cimdo
from sysrisk.tables.core.model import DEFAULT_PROBABILITIES
from sysrisk.tables.credit.defaults import HAZARD_CURVES
from sysrisk.tables.credit.distress import (
    CIMDO_BANKS,
    CIMDO_CASCADES,
    CIMDO_SYSTEM,
    CIMDO_TRIPLES,
    DISTRESS_DEPENDENCE,
)
from sysrisk_assets.core.dependence import CORRELATIONS_STEP, GATE, UNIVERSE_STEP
from sysrisk_assets.core.spreads import PD_STEP, RAW_CDS_STEP, SPREADS_STEP
from sysrisk_assets.credit.curves import CURVES_STEP
from sysrisk_assets.credit.members import KEY, mean_correlations, members, weekly_matrices
from sysrisk_assets.credit.spread_changes import SpreadChanges, weeks_of_quotes
from sysrisk_assets.frames import Block, Blocks, assemble, by_week
from sysrisk_quality.credit import CIMDO_EVIDENCE, CIMDO_SUITE

if TYPE_CHECKING:
    from sysrisk.models.cimdo import Posterior

_TABLES = (CIMDO_SYSTEM, CIMDO_BANKS, DISTRESS_DEPENDENCE, CIMDO_CASCADES, CIMDO_TRIPLES)


def _cimdo(batch: Batch) -> Rows:
    matrices, changes = weekly_matrices(batch), SpreadChanges.of(batch)
    weeks = []
    for week, banks in by_week(_with_pds(batch)):
        if len(banks) > 1:
            places = banks["place"].to_numpy()
            weekly = matrices[week][np.ix_(places, places)]
            daily = changes.correlation(week, banks)
            weeks.append(_week(batch.settings.cimdo, week, banks, daily, weekly))
    return assemble(weeks, (*_TABLES, CIMDO_EVIDENCE))


def _with_pds(batch: Batch) -> pl.DataFrame:
    """The members that have a PD, with its mean so far and their place in the week's matrix."""
    pd, series = pl.col("pd"), ["bank"]
    if batch.settings.cimdo.pd == "main":
        pds = batch.read(DEFAULT_PROBABILITIES)
    else:
        series.append("seniority")
        pds = batch.read(HAZARD_CURVES).filter("is_priced", tenor=batch.settings.spreads.tenor)
        pds = pds.with_columns(pd="annual_pd")
    pds = pds.filter(pd.is_between(0, 1, "none")).sort("week")
    pds = pds.select("week", *series, pd, prior_pd=(pd.cum_sum() / pd.cum_count()).over(series))
    banks = members(batch).with_columns(place=pl.int_range(pl.len()).over("week"))
    return banks.join(pds, on=["week", *series]).sort(KEY)


def _week(
    settings: Cimdo, week: date, banks: pl.DataFrame, daily: Floats, weekly: Floats
) -> Blocks:
    from sysrisk.models import cimdo
    from sysrisk.models.factors import fit_factors

    matrix = np.where(np.isnan(daily), weekly, daily)
    borrowed = int(np.triu(np.isnan(daily), 1).sum())
    fit = fit_factors(matrix, min(settings.factors, len(banks) - 1))
    pd, prior_pd = banks["pd"].to_numpy(), banks["prior_pd"].to_numpy()
    prior = cimdo.factor_prior(prior_pd, cimdo.softened(fit.loadings), settings.tolerance)
    posterior = cimdo.fit_posterior(prior, pd)
    checks = {
        "week": week,
        "pd_error": np.abs(posterior.pd - pd).max(),
        "quadrature_error": np.abs(prior.pd / prior_pd - 1).max(),
    }
    evidence = {CIMDO_EVIDENCE: checks | {"unsolved": int(not posterior.converged)}}
    if not posterior.converged:
        return evidence

    found, codes = cimdo.distress_measures(posterior), banks["bank"].to_list()
    count = len(codes)
    system = checks | {
        "banks": count,
        "jpod": found.jpod,
        "bsi": found.bsi,
        "at_least_one": found.at_least[1],
        "at_least_two": found.at_least[2],
        "mu": posterior.mu,
        "correlation": "weekly" if borrowed == count * (count - 1) // 2 else settings.correlation,
        "mean_correlation": mean_correlations(matrix).mean(),
        "borrowed_pairs": borrowed,
        "factor_rmse": fit.rmse,
    }
    by_bank = {
        "bank": codes,
        "pd": pd,
        "prior_pd": prior_pd,
        "multiplier": posterior.multipliers,
        "cascade": found.cascade,
        "cojpod": found.cojpod,
    }
    dependence = {
        "bank": [code for code in codes for _ in codes],
        "other": codes * count,
        "probability": found.dependence.ravel(),
    }
    cascades = {
        "bank": [code for code in codes for _ in codes[1:]],
        "at_least": np.tile(np.arange(1, count), count),
        "probability": found.more_given[:, 1:].ravel(),
    }
    triples = _triples(posterior, banks, settings.largest_banks)
    columns = (system, by_bank, dependence, cascades, triples)
    return evidence | {
        table: {"week": week, **own} for table, own in zip(_TABLES, columns, strict=True) if own
    }


def _triples(posterior: Posterior, banks: pl.DataFrame, largest: int) -> Block:
    from sysrisk.models.cimdo import given_both

    codes = banks["bank"].to_list()
    ranked = np.argsort(-banks["weight"].to_numpy(), kind="stable")[:largest].tolist()
    rows = [
        (codes[one], codes[other], codes[bank], probability)
        for one, other in combinations(ranked, 2)
        for bank, probability in enumerate(given_both(posterior, one, other).tolist())
        if bank not in (one, other)
    ]
    names = ("given", "also_given", "bank", "probability")
    return dict(zip(names, zip(*rows, strict=True), strict=False))


CIMDO_STEP = Step(
    "credit",
    (
        Output(
            CIMDO_SYSTEM,
            figures=(pl.col("jpod").first().alias("JPoD"), pl.col("bsi").first().alias("BSI")),
        ),
        Output(CIMDO_BANKS),
        *(Output(table, is_asset=False) for table in _TABLES[2:]),
    ),
    _cimdo,
    needs=(
        Need(RAW_CDS_STEP, weeks_of_quotes),
        Need(SPREADS_STEP),
        Need(PD_STEP, ALL_HISTORY),
        Need(CURVES_STEP, lambda s: ALL_HISTORY * (s.cimdo.pd == "bootstrapped"), optional=True),
        Need(UNIVERSE_STEP),
        Need(CORRELATIONS_STEP),
    ),
    settings=("cimdo", "spreads.tenor"),
    suite=CIMDO_SUITE,
    gate=GATE,
)
