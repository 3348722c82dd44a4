"""Connectedness: principal components and Granger links of the banks' returns and spreads."""

from datetime import date
from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from sysrisk.analysis.pd_changes import with_is_change
from sysrisk.arrays import Floats
from sysrisk.indicator import Indicator, Signal
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.models import connectedness as model
from sysrisk.models.volatility import garch_residuals
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows
from sysrisk.report.data import ReportData
from sysrisk.settings.section import Section
from sysrisk.tables.core.model import ADJUSTED_SPREADS
from sysrisk.tables.declaration import (
    BANK,
    OTHER_BANK,
    WEEK_COLUMN,
    Table,
    flag,
    fraction,
    integer,
    number,
    text,
)
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk_assets.core.spreads import RAW_CDS_STEP
from sysrisk_assets.frames import Blocks, assemble, keyed
from sysrisk_assets.market.series import (
    WINDOW_OF_SPREADS,
    quoted_spreads,
    window_lookback,
    window_note,
    window_start,
)
from sysrisk_assets.returns import current, weekly_returns

_QUOTED = "adjusted_spreads.quoted_bp"
_SERIES = (_QUOTED, "files/equity_prices")
_LINKS = "granger_links.p_value"
_BASIS = text("basis", "`equity` returns or `cds` changes.")
# Longer gaps, filled in, would pass for links.
_LEAST_COVERAGE = 0.9


class Networks(Section):
    components: int = Field(default=3, ge=1, description="Principal components that count.")
    threshold: float = Field(
        default=0.8, gt=0, le=1, description="Their share of variance in a connected system."
    )
    max_lags: int = Field(default=4, ge=1, le=6, description="The most lags in a Granger test.")
    significance: float = Field(default=0.05, gt=0, lt=1, description="The p-value of a link.")
    filter_volatility: bool = Field(
        default=True, description="Divide returns by their GARCH volatility before a Granger test."
    )
    test: Literal["robust", "f"] = Field(
        default="robust", description="A test that allows for uneven volatility, or the F test."
    )


CONNECTEDNESS = Table(
    "connectedness",
    "How tightly the system is connected.",
    ("week", "basis"),
    (
        WEEK_COLUMN,
        _BASIS,
        integer("banks", "Banks with enough history.", *_SERIES),
        fraction("risk_fraction", "Variance in the first principal components.", *_SERIES),
        fraction("degree", "Ordered pairs with a Granger link.", _LINKS),
        flag(
            "is_connected",
            "Whether `risk_fraction` reaches `market.networks.threshold`.",
            "connectedness.risk_fraction",
            nullable=True,
        ),
    ),
)

BANK_CONNECTEDNESS = Table(
    "bank_connectedness",
    "Each bank's place in the network.",
    ("week", "basis", "bank"),
    (
        WEEK_COLUMN,
        _BASIS,
        BANK,
        fraction("pcas", "Its exposure to the first principal components.", *_SERIES),
        integer("links_out", "Banks that it Granger-causes.", _LINKS),
        integer("links_in", "Banks that Granger-cause it.", _LINKS),
        integer("links_out_other", "`links_out` to other sectors.", _LINKS, "banks.sector"),
        integer("links_in_other", "`links_in` from other sectors.", _LINKS, "banks.sector"),
        number("closeness", "Mean shortest path to the others; low is central.", "links", _LINKS),
        fraction("centrality", "Eigenvector centrality; sums to 1.", _LINKS),
        fraction(
            "connected_pcas",
            "`pcas` in the weeks when the system is connected.",
            "bank_connectedness.pcas",
            "connectedness.is_connected",
            nullable=True,
        ),
    ),
)

GRANGER_LINKS = Table(
    "granger_links",
    "The significant Granger tests: `bank` helps to predict `other`.",
    ("week", "basis", "bank", "other"),
    (
        WEEK_COLUMN,
        _BASIS,
        BANK,
        OTHER_BANK,
        integer("lags", "The order with the lowest BIC.", *_SERIES),
        fraction("p_value", "Of the test.", *_SERIES),
        number(
            "effect", "The sum of the bank's lag coefficients, on the tested returns.", "", *_SERIES
        ),
    ),
)


_NETWORK_TABLES = (CONNECTEDNESS, BANK_CONNECTEDNESS, GRANGER_LINKS)


def _connectedness(batch: Batch) -> Rows:
    window, spreads = batch.settings.market.window, quoted_spreads(batch)
    rows = with_is_change(batch.read(ADJUSTED_SPREADS).sort("bank", "week"), batch.settings)
    # A change of contract counts as no move. As a gap, it would take its banks out of that week.
    change = pl.when("is_change").then(pl.col("quoted_bp").log().diff())
    changes = rows.with_columns(change=change.when("is_new_contract").then(0))
    weeks = (window_start(batch), batch.weeks[-1])
    panels = {"cds": WeeklyPanel.of(changes, "change", spreads.banks, *weeks)}
    if batch.has(EQUITY_PRICES):
        prices = batch.source(EQUITY_PRICES)
        panels["equity"] = weekly_returns(prices, "bank", window_start(batch), batch.weeks[-1])
    sectors = dict(batch.source(BANK_LIST).fill_null("").iter_rows())
    networks = []
    for week in batch.weeks:
        for basis, panel in panels.items():
            banks, returns = current(panel, week, window.weeks, window.min_weeks)
            if not banks:
                continue
            # Weeks before the first series are dropped; a later gap counts as no move.
            returns = returns[np.isfinite(returns).any(axis=1).argmax() :]
            is_whole = np.isfinite(returns).mean(axis=0) >= _LEAST_COVERAGE
            returns = np.nan_to_num(returns)
            moves = is_whole & ((returns != 0).sum(axis=0) >= window.min_weeks // 2)
            if moves.sum() > 1:
                named = np.array(banks, dtype=object)[moves]
                kinds = np.array([sectors[bank] for bank in named])
                settings = batch.settings.market.networks
                networks.append(_network(week, basis, named, kinds, returns[:, moves], settings))
    return assemble(networks, _NETWORK_TABLES)


def _network(
    week: date,
    basis: str,
    banks: np.ndarray,
    sectors: np.ndarray,
    returns: Floats,
    settings: Networks,
) -> Blocks:
    risk_fraction, pcas = model.principal_components(returns, settings.components)
    is_connected = bool(risk_fraction >= settings.threshold)
    test = model.robust_granger_tests if settings.test == "robust" else model.granger_tests
    tested = garch_residuals(returns) if settings.filter_volatility else returns
    tests = test(tested, settings.max_lags)
    links = tests.p_value < settings.significance
    across, (cause, effect) = links & (sectors[:, None] != sectors), np.nonzero(links)
    count = len(banks)
    system: dict[str, object] = {
        "banks": count,
        "risk_fraction": risk_fraction,
        "degree": len(cause) / (count**2 - count),
        "is_connected": is_connected,
    }
    places: dict[str, object] = {
        "bank": banks.tolist(),
        "pcas": pcas,
        "connected_pcas": pcas if is_connected else np.full(count, np.nan),
        "links_out": links.sum(axis=1),
        "links_in": links.sum(axis=0),
        "links_out_other": across.sum(axis=1),
        "links_in_other": across.sum(axis=0),
        "closeness": model.closeness(links),
        "centrality": model.eigenvector_centrality(links),
    }
    edges: dict[str, object] = {"bank": banks[cause].tolist(), "other": banks[effect].tolist()}
    edges |= {name: values[links] for name, values in vars(tests).items()}
    return keyed({"week": week, "basis": basis}, _NETWORK_TABLES, system, places, edges)


def _threshold_note(data: ReportData) -> str:
    threshold = data.project.settings.market.networks.threshold
    return f"From {threshold:.0%} the system is connected. {window_note(data)}"


def _chance_note(data: ReportData) -> str:
    networks = data.project.settings.market.networks
    if networks.test == "robust":
        return f"Chance alone gives about {100 * networks.significance:g}%."
    return "While a crash is in the window, the F test finds many by chance."


CONNECTEDNESS_STEP = Indicator(
    "market",
    (
        Output(CONNECTEDNESS, figures=(pl.col("degree").first().alias("CDS degree"),)),
        Output(BANK_CONNECTEDNESS, is_asset=False),
        Output(GRANGER_LINKS, is_asset=False),
    ),
    _connectedness,
    needs=(
        *WINDOW_OF_SPREADS,
        Need(BANK_LIST, columns=("bank", "sector")),
        Need(EQUITY_PRICES, window_lookback, optional=True),
    ),
    settings=("market.window", "dependence.breaks"),
    gate=(RAW_CDS_STEP,),
    own_settings={"market.networks": Networks},
    signals=(
        Signal(
            "risk_fraction",
            "Principal components",
            "risk_fraction",
            "Variance in the first principal components.",
            ".0%",
            by="basis",
            note=_threshold_note,
            from_quotes=True,
        ),
        Signal(
            "degree",
            "Granger links",
            "degree",
            "Pairs of banks with a Granger link.",
            ".0%",
            by="basis",
            note=_chance_note,
            from_quotes=True,
        ),
    ),
)
