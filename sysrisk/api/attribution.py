"""Runs the main model on frames, without a project."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import ValidationError

from sysrisk import weeks
from sysrisk.analysis.caveats import Caveats, proxy_caveats, summarised
from sysrisk.analysis.liquidity import quote_liquidity, thin_quotes
from sysrisk.analysis.pd_changes import PdChanges
from sysrisk.analysis.proxies import TRAITS, CrossSections, Peers
from sysrisk.api import warn_caller
from sysrisk.api.frames import Day, day_from, liabilities_from, quotes_from
from sysrisk.errors import InputError
from sysrisk.inputs.core.bond_spreads import NO_BONDS
from sysrisk.inputs.core.breaks import with_recent_days
from sysrisk.inputs.core.share_returns import NO_RETURNS
from sysrisk.inputs.screening.quotes import screen
from sysrisk.models.absences import track_absences
from sysrisk.models.borrowing import Estimated
from sysrisk.models.default_probability import default_probability
from sysrisk.models.dependence import estimate
from sysrisk.models.factors import fit_factors
from sysrisk.models.failures import presumed_gone
from sysrisk.models.simulation import Portfolio, Simulator
from sysrisk.models.universe import admit
from sysrisk.notebook import ShownAsTables
from sysrisk.settings import Settings
from sysrisk.settings.core import EstimatorName, Preset
from sysrisk.tables.core.model import QUOTE_LIQUIDITY
from sysrisk.tables.core.proxies import PROXY_SPREADS
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import week_of
from sysrisk.wording import some_of

_DEFAULTS = Settings.model_validate({})


@dataclass(frozen=True)
class Attribution(ShownAsTables):
    """Losses are fractions of liabilities. `left_out` gives the reason for each bank not in it.

    `banks` has bank, weight, pd, factor_share, el, es, mes, mes_se, pces, pces_se and caveats,
    largest `pces` first. `caveats` says what the words in that column mean.
    """

    week: date
    tail_probability: float
    ess: float
    ess_se: float
    var: float
    el: float
    banks: pl.DataFrame
    left_out: dict[str, str]
    caveats: tuple[str, ...] = ()


def attribute(
    spreads: Any,
    liabilities: Any,
    *,
    week: Day | None = None,
    preset: Preset = "default",
    weekly_quote: Literal["first", "last"] | None = None,
    tenor: float = _DEFAULTS.spreads.tenor,
    recovery: float = _DEFAULTS.default_probability.recovery,
    risk_free_rate: float = _DEFAULTS.default_probability.risk_free_rate,
    window_weeks: int = _DEFAULTS.dependence.window_weeks,
    min_weeks: int = _DEFAULTS.dependence.min_weeks,
    estimator: EstimatorName | None = None,
    horizon_weeks: int = _DEFAULTS.dependence.horizon_weeks,
    factors: int = _DEFAULTS.dependence.factors,
    tail_probability: float = _DEFAULTS.simulation.tail_probability,
    seed: int = _DEFAULTS.simulation.seed,
    draws: int | None = None,
) -> Attribution:
    """Returns the system's risk in `week`, or in the last week quoted, and each bank's share of it.

    `spreads` are CDS spreads in basis points, all of one seniority: dates with a column for each
    bank, or the columns date, bank and spread_bp. `liabilities` has one figure for each bank.
    A Monday names its whole `week`; after any other day, no quote is read.
    The other arguments are the settings of the same names.
    """
    settings = _checked(
        preset,
        calendar={"weekly_quote": weekly_quote},
        spreads={"tenor": tenor},
        default_probability={"recovery": recovery, "risk_free_rate": risk_free_rate},
        dependence={
            "window_weeks": window_weeks,
            "min_weeks": min_weeks,
            "estimator": estimator,
            "horizon_weeks": horizon_weeks,
            "factors": factors,
        },
        simulation={"tail_probability": tail_probability, "seed": seed, "draws": draws},
    )
    quotes, sizes = quotes_from(spreads), liabilities_from(liabilities)
    day = day_from(week or quotes["date"][-1])
    monday = weeks.monday(day)
    quotes = quotes.filter(pl.col("date") <= (weeks.sunday(day) if day == monday else day))
    banks, first = sorted({*quotes["bank"], *sizes}), monday - weeks.WEEK * window_weeks
    weekly = _weekly_spreads(quotes, monday, settings)
    proxies = _proxies(weekly, banks, sizes, monday, settings)
    weekly = weekly.filter(pl.col("week") >= first)
    terms = (recovery, risk_free_rate, tenor)
    probabilities = weekly.select(
        "week",
        "bank",
        pd=default_probability(weekly["quoted_bp"], *terms),
        recovery=recovery,
        risk_free_rate=risk_free_rate,
        is_proxy=False,
    )
    if (probabilities["pd"] >= 1).any():
        widest = weekly["quoted_bp"].to_numpy().max()
        raise InputError(f"A spread of {widest:g} bp implies a PD of 100% or more.")
    pds = WeeklyPanel.of(probabilities, "pd", banks, first, monday).values
    changes = PdChanges.of(weekly, probabilities, banks, [monday], settings)
    stale = set(weekly.filter(week=monday).drop_nulls("stale_weeks")["bank"])
    left_out, lenders = _admit(pds, changes, stale, proxies, sizes, monday, settings)
    members = [bank for bank in banks if bank not in left_out]
    window = changes.estimator(monday, lenders, settings)
    caveats = _caveats(
        quote_liquidity(changes, window, monday, lenders, settings), proxies, settings
    )
    fit = fit_factors(estimate(window), settings.dependence.factors)
    if not fit.converged:
        warn_caller("The factor fit did not converge.")
    estimated, no_shares = Estimated(tuple(lenders), fit.loadings), np.empty((0, len(banks)))
    loadings, _ = Peers(_bank_list(banks)).loadings(estimated, members, no_shares)
    pd = dict(zip(banks, pds[-1], strict=True))
    pd |= dict(zip(proxies["bank"], default_probability(proxies["proxy_bp"], *terms), strict=True))
    weights, own = (np.array([of[bank] for bank in members]) for of in (sizes, pd))
    portfolio = Portfolio(tuple(members), weights / weights.sum(), own, loadings)
    tail = Simulator(seed, draws).tail(portfolio, [tail_probability])
    figures = {
        "bank": portfolio.banks,
        "weight": portfolio.weights,
        "pd": portfolio.pd,
        "factor_share": portfolio.share,
        "el": tail.el,
        **{name: getattr(tail, name)[0] for name in ("es", "mes", "mes_se", "pces", "pces_se")},
        "caveats": pl.Series([caveats.label(bank) or None for bank in members], dtype=pl.String),
    }
    return Attribution(
        week=monday,
        tail_probability=tail_probability,
        ess=float(tail.ess[0]),
        ess_se=float(tail.ess_se[0]),
        var=float(tail.var[0]),
        el=float(portfolio.weights @ tail.el),
        banks=pl.DataFrame(figures).sort("pces", "bank", descending=[True, False]),
        left_out=left_out,
        caveats=tuple(caveats.summary()),
    )


def _checked(preset: Preset, **sections: dict[str, Any]) -> Settings:
    given = {
        name: {k: v for k, v in keys.items() if v is not None} for name, keys in sections.items()
    }
    try:
        return Settings.model_validate({"preset": preset, **given})
    except ValidationError as error:
        problems = (
            f"{p['loc'][-1]}: {p['msg'].removeprefix('Value error, ')}." for p in error.errors()
        )
        raise InputError(" ".join(problems)) from None


def _caveats(liquidity: dict[str, Any], proxies: pl.DataFrame, settings: Settings) -> Caveats:
    thin = thin_quotes(pl.DataFrame(liquidity, schema=QUOTE_LIQUIDITY.schema))
    parts = (thin.with_columns(rule=pl.lit("illiquid_quote")), proxy_caveats(proxies))
    rows = summarised(pl.concat(parts, how="diagonal"))
    return Caveats(rows, {"dependence.estimator": settings.dependence.estimator})


def _bank_list(banks: list[str]) -> pl.DataFrame:
    """Frames say nothing of a bank but its code."""
    return pl.DataFrame({"bank": banks}).with_columns(
        pl.lit(None, pl.String).alias(name) for name in TRAITS[1:]
    )


def _proxies(
    weekly: pl.DataFrame, banks: list[str], sizes: dict[str, float], week: date, settings: Settings
) -> pl.DataFrame:
    """Returns the week's rows of proxy_spreads. A bank whose quotes ended in distress has none."""
    if not settings.proxies.enabled or weekly.is_empty():
        return PROXY_SPREADS.empty()
    usable = weekly.filter(pl.col("stale_weeks").is_null())
    spreads = WeeklyPanel.of(usable, "quoted_bp", banks, weekly["week"].sort()[0], week).values
    no_prices, no_sheets = np.full(spreads.shape, np.nan), np.zeros(spreads.shape)
    is_wanted = np.isnan(spreads[-1]) & ~presumed_gone(spreads, no_prices, no_sheets)[-1]
    wanted = pl.DataFrame({"week": week, "bank": banks}).filter(
        is_wanted, pl.col("bank").is_in(list(sizes))
    )
    is_stale = pl.col("bank").is_in(weekly.filter(week=week)["bank"].implode())
    cause = pl.when(is_stale).then(pl.lit("stale_quote")).otherwise(pl.lit("no_quote"))
    sections = CrossSections(_bank_list(banks), usable, NO_BONDS, NO_RETURNS, [week], settings)
    if len(wanted) and len(usable.filter(week=week)) > 1 and sections.estimates(week) is None:
        raise InputError(
            f"Too few quotes have moved lately to give {some_of(wanted['bank'].to_list())} a proxy "
            f"in the week of {week}. Add fresh quotes, or those of other banks."
        )
    return sections.rows(wanted.with_columns(cause=cause))[0]


def _admit(
    pds: NDArray[np.float64],
    changes: PdChanges,
    stale: set[str],
    proxies: pl.DataFrame,
    sizes: dict[str, float],
    week: date,
    settings: Settings,
) -> tuple[dict[str, str], list[str]]:
    """Returns the reason for each bank that is out, and the banks that have correlations."""
    banks = changes.used.banks
    unfit = {bank: "no_liabilities" for bank in banks if bank not in sizes}
    unfit |= dict.fromkeys(stale, "stale_quote")
    unfit |= {bank: "no_quote" for bank, pd in zip(banks, pds[-1], strict=True) if np.isnan(pd)}
    rules, min_weeks = settings.quality.universe, settings.dependence.min_weeks
    admission = admit(
        pds,
        [None if bank in proxies["bank"] else unfit.get(bank) for bank in banks],
        changes=changes.window(week, banks),
        min_changes=min_weeks,
        min_banks=rules.min_banks,
        min_coverage=rules.min_coverage,
        can_borrow=settings.proxies.enabled,
        is_stale=np.isin(banks, list(stale)),
    )
    reasons = admission.reasons
    left_out = {bank: reason for bank, reason in zip(banks, reasons, strict=True) if reason}
    listed = ", ".join(f"{bank} ({reason})" for bank, reason in left_out.items())
    if "warm_up" in reasons:
        raise InputError(
            f"Fewer than {rules.min_banks} banks have {min_weeks} weekly changes by the week of "
            f"{week}. Give more history, or lower min_weeks."
        )
    if len(left_out) == len(banks):
        raise InputError(f"Too few banks remain in the week of {week}: {listed}.")
    _refuse_missing_banks(pds, banks, sizes, week, settings)
    if left_out:
        warn_caller(f"Left out of the week of {week}: {listed}.")
    if len(proxies):
        warn_caller(f"Proxied in the week of {week}: {some_of(proxies['bank'].to_list())}.")
    return left_out, np.array(banks)[admission.is_estimated].tolist()


def _refuse_missing_banks(
    pds: NDArray[np.float64],
    banks: list[str],
    sizes: dict[str, float],
    week: date,
    settings: Settings,
) -> None:
    quoted = np.where(np.isfinite(pds), [sizes.get(bank, np.nan) for bank in banks], np.nan)
    none, rules = np.zeros(pds.shape, np.bool_), settings.quality.universe
    found = track_absences(
        quoted,
        has_history=~none,
        is_quoted=~none,
        has_no_data=none,
        is_excused=none,
        is_withheld=none[:, 0],
        max_missing=rules.max_missing_share,
        min_banks=rules.min_banks,
    )
    if found.is_held[-1]:
        gone = found.is_missing[-1]
        raise InputError(
            f"The week of {week} has no quote for {some_of(np.array(banks)[gone].tolist())}, with "
            f"{found.weight[-1, gone].sum():.0%} of the liabilities. Add their quotes, or take "
            "them out of `liabilities` if they have left the system."
        )


def _weekly_spreads(quotes: pl.DataFrame, last: date, settings: Settings) -> pl.DataFrame:
    """Returns rows as in adjusted_spreads up to the week `last`, each with its `stale_weeks`."""
    rules, weekly_quote = settings.quality.quotes, settings.calendar.weekly_quote
    nothing = pl.lit(None, pl.String)
    quotes = quotes.with_columns(
        week_of(),
        seniority=pl.lit("SUB"),
        tenor=settings.spreads.tenor,
        discarded=False,
        left_out=nothing,
        break_sign=nothing,
        source_file=nothing,
        source_row=0,
    ).filter(pl.col("week") <= last)
    screened = screen(quotes, rules, weekly_quote)
    for fault, is_faulty in {
        "is not that day's only one": pl.col("conflicts_with").is_not_null(),
        "is not in basis points, or its unit has changed": pl.col("unit_factor").is_not_null(),
        "is impossible": ~pl.col("spread_bp").is_between(0, rules.max_spread_bp, "none"),
    }.items():
        for day, bank, value in screened.filter(is_faulty)["date", "bank", "spread_bp"].rows():
            raise InputError(f"spreads: the quote of {value:g} for {bank} on {day} {fault}.")
    return (
        with_recent_days(screened, rules)
        .with_columns(pl.col("stale_weeks").max().over("week", "bank"))
        .filter(pl.col("spike_from").is_null())
        .unique(("week", "bank"), keep=weekly_quote)
        .select(
            *("week", "bank", "date", "seniority", "thawed_on", "break_on", "stale_weeks"),
            quoted_bp="spread_bp",
            addon_bp=0.0,
            adjusted_bp="spread_bp",
            spliced_on=pl.lit(None, pl.Date),
        )
    )
