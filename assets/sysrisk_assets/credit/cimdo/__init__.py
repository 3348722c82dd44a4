"""Joint distress under the CIMDO posterior: of the whole system, and of a few banks under each
prior. Behind the gate."""

from collections.abc import Sequence

import polars as pl

from sysrisk.errors import InputError
from sysrisk.indicator import Indicator, Signal
from sysrisk.inputs.core.quotes import QUOTE_MARKS
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import ALL_HISTORY, Need, Output, Rows
from sysrisk.project import Project
from sysrisk.tables.core.model import DEFAULT_PROBABILITIES, UNIVERSE
from sysrisk.tables.declaration import Table
from sysrisk_assets.core.dependence import CORRELATIONS_STEP, GATE, UNIVERSE_STEP
from sysrisk_assets.core.spreads import PD_STEP, RAW_CDS_STEP, SPREADS_STEP
from sysrisk_assets.credit.cimdo.priors import (
    EARLIER_MATRICES,
    PriorMatrices,
    weeks_of_quotes,
    weeks_of_window,
)
from sysrisk_assets.credit.cimdo.rows import cimdo_blocks
from sysrisk_assets.credit.cimdo.rules import CIMDO_EVIDENCE, CIMDO_SUITE, SUBSET_SUITE
from sysrisk_assets.credit.cimdo.settings import Cimdo
from sysrisk_assets.credit.cimdo.tables import (
    CIMDO_BANKS,
    CIMDO_SUBSET,
    CIMDO_SYSTEM,
    CIMDO_TABLES,
    SUBSET_TABLES,
)
from sysrisk_assets.credit.curves import CURVES_STEP, HAZARD_CURVES
from sysrisk_assets.credit.members import KEY, quoted_members
from sysrisk_assets.frames import Block, Blocks, assemble, weekly_columns

_COLUMNS = ("bank", "seniority", "weight", "pd", "prior_pd")
_JPOD = pl.when(pl.col("jpod_note").is_null()).then("jpod").first().alias("JPoD")
_BSI = pl.col("bsi").first().alias("BSI")
_IS_WEEKLY = pl.col("prior") == "weekly"


def _cimdo(batch: Batch) -> Rows:
    settings, matrices, weeks = batch.settings.cimdo, PriorMatrices(batch), []
    if settings.correlation == "equity" and not batch.has(EQUITY_PRICES):
        raise InputError(
            f'[cimdo] correlation = "equity" needs data/{EQUITY_PRICES.name}. Add it, or change '
            "the setting."
        )
    for week, system in weekly_columns(_with_pds(batch), *_COLUMNS):
        banks = matrices.covered(settings.correlation, week, system)
        if len(banks["bank"]) > 1:
            matrix = matrices.of(settings.correlation, week, banks)
            found = cimdo_blocks(settings, banks, matrix, is_full=settings.prior == "full")
            weeks.append(_keyed({"week": week}, CIMDO_TABLES, *found))
    return assemble(weeks, (*CIMDO_TABLES, CIMDO_EVIDENCE))


def _subset(batch: Batch) -> Rows:
    settings, matrices, weeks = batch.settings.cimdo, PriorMatrices(batch), []
    if settings.subset and (unknown := set(settings.subset) - {*batch.read(UNIVERSE)["bank"]}):
        raise InputError(f"[cimdo] subset: the bank list has no bank {min(unknown)}.")
    is_largest = pl.col("weight").rank("ordinal", descending=True) <= settings.subset_size
    is_chosen = pl.col("bank").is_in(settings.subset) if settings.subset else is_largest
    kinds = ("weekly", "rolling", "static", "equity")[: 3 + batch.has(EQUITY_PRICES)]
    for week, chosen in weekly_columns(_with_pds(batch).filter(is_chosen.over("week")), *_COLUMNS):
        for kind in kinds:
            banks = matrices.covered(kind, week, chosen)
            if len(banks["bank"]) < 2:
                continue
            matrix = matrices.of(kind, week, banks)
            # A matrix that is mostly the main model's is not the prior that its name says.
            if 2 * matrix.borrowed < matrix.pairs:
                found = cimdo_blocks(settings, banks, matrix, is_full=True)
                weeks.append(_keyed({"week": week, "prior": kind}, SUBSET_TABLES, *found))
    return assemble(weeks, (*SUBSET_TABLES, CIMDO_EVIDENCE))


def _keyed(key: Block, tables: Sequence[Table], evidence: Block, blocks: list[Block]) -> Blocks:
    named = zip((CIMDO_EVIDENCE, *tables), (evidence, *blocks), strict=False)
    return {table: {**key, **own} for table, own in named if own}


def _with_pds(batch: Batch) -> pl.DataFrame:
    """Returns the quoted members with a PD and its mean so far."""
    pd, series = pl.col("pd"), ["bank"]
    if batch.settings.cimdo.pd == "main":
        pds = batch.read(DEFAULT_PROBABILITIES).filter(is_proxy=False)
    else:
        series.append("seniority")
        pds = batch.read(HAZARD_CURVES).filter("is_priced", tenor=batch.settings.spreads.tenor)
        pds = pds.with_columns(pd="annual_pd")
    pds = pds.filter(pd.is_between(0, 1, "none")).sort("week")
    pds = pds.select("week", *series, pd, prior_pd=(pd.cum_sum() / pd.cum_count()).over(series))
    return quoted_members(batch).join(pds, on=["week", *series]).sort(KEY)


def _subset_lacks(project: Project) -> str | None:
    cimdo = project.settings.cimdo
    return None if cimdo.subset or cimdo.subset_size else "subset or subset_size under [cimdo]"


_NEEDS = (
    Need(SPREADS_STEP),
    Need(PD_STEP, ALL_HISTORY),
    Need(CURVES_STEP, lambda s: ALL_HISTORY * (s.cimdo.pd == "bootstrapped"), optional=True),
    Need(UNIVERSE_STEP),
    Need(CORRELATIONS_STEP, EARLIER_MATRICES),
)

CIMDO_STEP = Indicator(
    "credit",
    (
        Output(CIMDO_SYSTEM, figures=(_JPOD, _BSI)),
        Output(CIMDO_BANKS),
        *(Output(table, is_asset=False) for table in CIMDO_TABLES[2:]),
    ),
    _cimdo,
    needs=(
        Need(RAW_CDS_STEP, weeks_of_quotes),
        Need(QUOTE_MARKS, weeks_of_quotes),
        *_NEEDS,
        Need(
            EQUITY_PRICES,
            lambda s: weeks_of_window(s) * (s.cimdo.correlation == "equity"),
            optional=True,
        ),
    ),
    settings=("spreads.tenor", "dependence.breaks"),
    suite=CIMDO_SUITE,
    gate=GATE,
    own_settings={"cimdo": Cimdo},
    signals=(
        Signal(
            "bsi",
            "CIMDO's defaults, given one",
            "bsi",
            "CIMDO: expected number of defaults, given at least one. It tends to rise when a "
            "bank joins.",
            from_quotes=True,
            cds_level=True,
        ),
        Signal("jpod", "JPoD", "jpod", cds_level=True),
    ),
)

CIMDO_SUBSET_STEP = Indicator(
    "credit",
    (
        Output(CIMDO_SUBSET, figures=(pl.col("bsi").filter(_IS_WEEKLY).first().alias("BSI"),)),
        *(Output(table, is_asset=False) for table in SUBSET_TABLES[1:]),
    ),
    _subset,
    needs=(
        Need(RAW_CDS_STEP, ALL_HISTORY),
        Need(QUOTE_MARKS, ALL_HISTORY),
        *_NEEDS,
        Need(EQUITY_PRICES, weeks_of_window, optional=True),
    ),
    settings=("cimdo", "spreads.tenor", "dependence.breaks"),
    suite=SUBSET_SUITE,
    gate=GATE,
    lacks=_subset_lacks,
)
