"""Spillovers among CDS changes, which unlisted banks have too, and among equity volatilities."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from pydantic import Field

from sysrisk.analysis.pd_changes import CHANGE_SETTINGS, PdChanges
from sysrisk.indicator import Indicator, Signal
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.models.spillovers import cholesky, fit_var, generalised
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import Need, Output, Rows
from sysrisk.settings import Settings
from sysrisk.settings.section import Section
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.core.model import ADJUSTED_SPREADS, DEFAULT_PROBABILITIES, UNIVERSE
from sysrisk.tables.declaration import BANK, WEEK_COLUMN, Table, fraction, integer, number, text
from sysrisk.warehouse.writes import Scope
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import WEEK, weeks_between
from sysrisk_assets.core.dependence import GATE, UNIVERSE_STEP, dependence_window
from sysrisk_assets.core.spreads import LIABILITIES_STEP, PD_STEP, SPREADS_STEP
from sysrisk_assets.frames import Blocks, assemble, keyed, pairs, weekly_columns
from sysrisk_assets.market.windows import effective_periods, fading, filled_window
from sysrisk_assets.returns import DailyReturns
from sysrisk_assets.screening import SCREENED_PRICES_STEP
from sysrisk_quality.suite import Rule, Suite, absent, is_share, within

_SERIES = ("adjusted_spreads.quoted_bp", "files/equity_prices")
_ORDERED = (*_SERIES, "liabilities.liabilities")
_BASIS = text("basis", "`cds` changes or equity `volatility`.")
_FEWEST_DAYS = 3
_GRACE_WEEKS = 3  # Christmas and New Year can take two
_LOWEST_VARIANCE = 1e-6  # a tenth of a percent a day: one week without a move is no outlier


class Spillovers(Section):
    lags: int = Field(default=1, ge=1, le=6, description="Weeks of lags in the VAR.")
    horizon_weeks: int = Field(default=10, ge=1, le=104, description="Of the forecast errors.")
    half_life_weeks: float = Field(
        default=52, ge=8, description="A week's weight halves in this time."
    )
    shrink: bool = Field(default=True, description="Shrink the VAR; else plain least squares.")


SPILLOVERS = Table(
    "spillovers",
    "The share of the banks' forecast-error variance that comes from other banks.",
    ("week", "basis"),
    (
        WEEK_COLUMN,
        _BASIS,
        fraction("total", "By the generalised decomposition.", *_SERIES),
        fraction("total_cholesky", "By Cholesky's, the largest bank first.", *_ORDERED),
        fraction("noise_floor", "About the `total` that unrelated banks would give.", *_SERIES),
        integer("banks", "Banks in the VAR.", *_SERIES),
        number("penalty", "The ridge penalty on its links.", "", *_SERIES),
        number("radius", "Its largest root; below 1 it is stable.", "", *_SERIES),
    ),
)

BANK_SPILLOVERS = Table(
    "bank_spillovers",
    "What each bank passes to the others and takes from them, in units of one bank's variance.",
    ("week", "basis", "bank"),
    (
        WEEK_COLUMN,
        _BASIS,
        BANK,
        number("to_others", "Its shares of the others' variances, added up.", "", *_SERIES),
        fraction("from_others", "The others' share of its variance.", *_SERIES),
        number("net", "`to_others` less `from_others`.", "", *_SERIES),
        number("to_others_cholesky", "The same by Cholesky's decomposition.", "", *_ORDERED),
        fraction("from_others_cholesky", "Likewise.", *_ORDERED),
        number("net_cholesky", "Likewise.", "", *_ORDERED),
    ),
)

PAIR_SPILLOVERS = Table(
    "pair_spillovers",
    "The share of a bank's forecast-error variance that is due to another.",
    ("week", "basis", "bank", "other"),
    (
        WEEK_COLUMN,
        _BASIS,
        BANK,
        text("other", "The bank that it comes from.", "banks.bank"),
        fraction("share", "By the generalised decomposition.", *_SERIES),
        number("net", "`share` less the share in the other direction.", "", *_SERIES),
        fraction("share_cholesky", "By Cholesky's.", *_ORDERED),
    ),
)

SPILLOVER_EVIDENCE = Table("spillover_evidence", "How each week's VAR fared; not stored.", (), ())
TABLES = (SPILLOVERS, BANK_SPILLOVERS, PAIR_SPILLOVERS)
_WITH_EVIDENCE = (*TABLES, SPILLOVER_EVIDENCE)


def _of_cds(batch: Batch) -> Rows:
    members = (
        batch.read(UNIVERSE)
        .filter("is_estimated", basis="quote")
        .sort("week", -pl.col("weight"), "bank")
    )
    banks = members["bank"].unique().sort().to_list()
    spreads, pds = batch.read(ADJUSTED_SPREADS), batch.read(DEFAULT_PROBABILITIES)
    # Their own quotes: the add-on would pass one bank's move to another.
    changes = PdChanges.of(spreads, pds, banks, batch.weeks, batch.settings)
    limit, found = batch.settings.quality.liquidity.unchanged_share, []
    for week, of_week in weekly_columns(members, "bank"):
        codes = of_week["bank"]
        stood = changes.is_unchanged.window(week, changes.window_weeks, codes.tolist())
        # A quote that stands still takes in no news, which would read as independence.
        is_still = (stood == 1).sum(axis=0) >= limit * np.isfinite(stood).sum(axis=0)
        blocks = _week(week, "cds", changes.own, codes[~is_still].tolist(), batch.settings)
        still = {"still": ", ".join(sorted(codes[is_still])) or None}
        found.append({**blocks, SPILLOVER_EVIDENCE: {**blocks[SPILLOVER_EVIDENCE], **still}})
    return assemble(found, _WITH_EVIDENCE)


def _of_volatility(batch: Batch) -> Rows:
    daily = DailyReturns.of(batch.source(EQUITY_PRICES))
    weeks = weeks_between(
        batch.weeks[0] - WEEK * dependence_window(batch.settings), batch.weeks[-1]
    )
    span = daily.span(weeks[0], weeks[-1])
    squares = daily.logs.values[span] ** 2
    week_of_day = (daily.days[span] - np.datetime64(weeks[0])).astype(int) // 7
    totals, days = np.zeros((2, len(weeks), len(daily.names)))
    np.add.at(totals, week_of_day, np.nan_to_num(squares))
    np.add.at(days, week_of_day, np.isfinite(squares))
    logs = np.log(totals / np.where(days >= _FEWEST_DAYS, days, np.nan) + _LOWEST_VARIANCE)
    sizes = batch.read(LIABILITIES).filter(pl.col("bank").is_in(daily.names))
    sizes = sizes.sort("week", -pl.col("liabilities"), "bank")
    panel = WeeklyPanel(weeks[0], daily.names, logs)
    found = [
        _week(week, "volatility", panel, of_week["bank"].tolist(), batch.settings)
        for week, of_week in weekly_columns(sizes, "bank")
    ]
    return assemble(found, _WITH_EVIDENCE)


def _week(
    week: date, basis: str, panel: WeeklyPanel, largest_first: Sequence[str], settings: Settings
) -> Blocks:
    own, key = settings.market.spillovers, {"week": week, "basis": basis}
    window = panel.window(week, dependence_window(settings), largest_first)
    # A holiday or a splice that costs many banks their week must not shrink the system.
    counts = np.isfinite(window[-_GRACE_WEEKS:]).sum(axis=1)[::-1]
    latest = 1 + int(np.argmax(3 * counts > 2 * counts.max()))
    fewest = max(settings.dependence.min_weeks, 10 * own.lags)
    if not (filled := filled_window(largest_first, window, fewest, latest)):
        return {SPILLOVER_EVIDENCE: {**key, "unstable": 0, "total": 0.0}}
    banks, series = filled
    weights = fading(len(series), own.half_life_weeks)
    fit = fit_var(series, own.lags, weights, own.shrink)
    is_determined = own.shrink or len(series) - own.lags > len(banks) * (own.lags + 1)
    if not is_determined or fit.radius >= 1:
        return {SPILLOVER_EVIDENCE: {**key, "unstable": 1, "total": 0.0}}
    shared, ordered = (method(fit, own.horizon_weeks) for method in (generalised, cholesky))
    periods = effective_periods(weights)
    system = {
        "total": shared.total,
        "total_cholesky": ordered.total,
        "noise_floor": (len(banks) - 1) / (len(banks) - 1 + periods),
        "banks": len(banks),
        "penalty": fit.penalty,
        "radius": fit.radius,
    }
    each: dict[str, object] = {"bank": banks}
    for suffix, found in (("", shared), ("_cholesky", ordered)):
        each[f"to_others{suffix}"] = found.transmitted
        each[f"from_others{suffix}"] = found.received
        each[f"net{suffix}"] = found.transmitted - found.received
    links = {
        "share": shared.shares.ravel(),
        "net": (shared.shares - shared.shares.T).ravel(),
        "share_cholesky": ordered.shares.ravel(),
    }
    evidence = {"unstable": 0, "total": shared.total}
    return keyed(key, _WITH_EVIDENCE, system, each, {**pairs(banks), **links}, evidence)


def _outputs(basis: str, asset: str) -> tuple[Output, ...]:
    own = Scope("basis", basis)
    return (
        Output(SPILLOVERS, own, asset, figures=(pl.col("total").first(),)),
        *(Output(table, own, is_asset=False) for table in TABLES[1:]),
    )


_STILL_QUOTES = Rule(
    "spillovers_still_quotes",
    "warning",
    [absent("still")],
    "The CDS spillovers leave out {still}, whose quotes stood still in too many of the window's "
    "weeks to show where news comes from.",
)


def spillovers_suite(name: str, *own_rules: Rule) -> Suite:
    return Suite(
        name,
        "The VAR is stable, and its variance shares are shares.",
        lambda batch, rows: rows[SPILLOVER_EVIDENCE],
        lambda settings: [
            Rule(
                "impossible_spillovers",
                "error",
                is_share("total"),
                "Total spillovers of {basis} are {total}. Check those series.",
            ),
            Rule(
                "unstable_var",
                "warning",
                [within("unstable", high=0)],
                "There are no spillovers of {basis}: the VAR explodes, or has too few weeks. Use "
                "shrink or fewer lags under [market.spillovers].",
            ),
            *own_rules,
        ],
    )


CDS_SPILLOVERS_STEP = Indicator(
    "market",
    _outputs("cds", "spillovers"),
    _of_cds,
    needs=(
        Need(SPREADS_STEP, dependence_window),
        Need(PD_STEP, dependence_window),
        Need(UNIVERSE_STEP),
    ),
    settings=("dependence.min_weeks", "quality.liquidity.unchanged_share", *CHANGE_SETTINGS),
    suite=spillovers_suite("spillovers", _STILL_QUOTES),
    gate=GATE,
    own_settings={"market.spillovers": Spillovers},
    signals=(
        Signal(
            "spillovers",
            "Spillovers",
            "total",
            "Spillovers: the share of a bank's variance that comes from others. A crisis holds it "
            "up for years, and it steps when banks come or go.",
            ".0%",
            by="basis",
            from_quotes=True,
        ),
        Signal("spillovers_cholesky", "Cholesky spillovers", "total_cholesky", by="basis"),
    ),
)

VOLATILITY_SPILLOVERS_STEP = Indicator(
    "market",
    _outputs("volatility", "volatility_spillovers"),
    _of_volatility,
    needs=(Need(EQUITY_PRICES, dependence_window), Need(LIABILITIES_STEP)),
    settings=("market.spillovers", "dependence.min_weeks", "dependence.window_weeks"),
    suite=spillovers_suite("volatility_spillovers"),
    gate=(SCREENED_PRICES_STEP,),
)
