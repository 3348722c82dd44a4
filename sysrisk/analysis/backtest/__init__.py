"""Scores the track record of every stored indicator. A stored week used nothing dated after it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from sysrisk.analysis.backtest.coverage import score_coverage
from sysrisk.analysis.backtest.outcomes import FALLS, Outcomes
from sysrisk.analysis.backtest.proxies import score_proxies
from sysrisk.analysis.backtest.rankings import CRISIS_WEEKS, score_rankings
from sysrisk.analysis.backtest.warnings import score_warnings
from sysrisk.analysis.links import Links, without_moves
from sysrisk.analysis.signals import stored_signals
from sysrisk.errors import InputError
from sysrisk.notebook import ShownAsTables
from sysrisk.project import Project
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.proxies import PROXY_SPREADS
from sysrisk.wording import counted

Against = Literal["events", "shares"]


@dataclass(frozen=True)
class Backtest(ShownAsTables):
    """`crises` are the weeks whose rankings are scored. Read `notes` with any of the frames."""

    indicators: pl.DataFrame
    rankings: pl.DataFrame
    coverage: pl.DataFrame
    crises: list[date]
    notes: list[str]
    proxies: pl.DataFrame


def track_record(
    project: Project,
    against: Against | None = None,
    last: date = date.max,
    horizons: Sequence[int] = tuple(FALLS),
    *,
    with_proxies: bool = True,
) -> Backtest:
    """Scores what was known by the week `last`, against shares, events or by default both."""
    problems: list[str] = []
    signals = _signals(project, last, problems)
    if signals.is_empty():
        raise InputError("No week has results to score. `sysrisk run` computes them.")
    outcomes = Outcomes.of(project, signals["week"][0], signals["week"][-1])
    known = {"shares": bool(np.isfinite(outcomes.index).any()), "events": bool(outcomes.events)}
    kinds = [kind for kind, is_known in known.items() if is_known and against in (None, kind)]
    proxies = score_proxies(project, last) if with_proxies else pl.DataFrame()
    if not kinds:
        needs = {"shares": "data/equity_prices", "events": "data/events, with date and event"}
        lacking = " or ".join(text for kind, text in needs.items() if against in (None, kind))
        problem = f"There is no stress to score against. Add {lacking or 'shares or events'}."
        if against or proxies.is_empty() or project.warehouse.read(PROXY_SPREADS).is_empty():
            raise InputError(problem)
        return Backtest(pl.DataFrame(), pl.DataFrame(), pl.DataFrame(), [], [problem], proxies)
    indicators = pl.concat(score_warnings(signals, outcomes, kind, horizons) for kind in kinds)
    crises = [outcomes.weeks[start] for start in outcomes.crises(CRISIS_WEEKS)]
    return Backtest(
        indicators,
        score_rankings(project, outcomes),
        score_coverage(project, outcomes),
        crises,
        [*_notes(project, indicators, crises), *problems],
        proxies,
    )


def _signals(project: Project, last: date, problems: list[str]) -> pl.DataFrame:
    """Only the main model has links. Other CDS levels lose the move of a large break's week."""
    links, parts = Links.known_by(project, last), []
    for signal, rows in stored_signals(project, date.min, last, problems):
        for (label,), series in rows.group_by("label", maintain_order=True):
            if (signal.name, label) == ("ess", BASELINE):
                series = series.with_columns(links.comparable("value").alias("value"))
            else:
                series = without_moves(series, links.large if signal.cds_level else ())
            name = f"{signal.name}: {label}" if label else signal.name
            parts.append(series.with_columns(indicator=pl.lit(name)))
    return pl.concat(parts).sort("week") if parts else pl.DataFrame()


def _notes(project: Project, indicators: pl.DataFrame, crises: list[date]) -> Iterator[str]:
    most = max(indicators["crises"], default=0)
    yield (
        f"The indicators' scores rest on at most {counted(most, 'spell')} of stress, and the "
        f"rankings' on {counted(len(crises), 'large fall')}. With so few, one more can overturn a "
        "verdict, and among many indicators one or two will pass by luck."
    )
    liabilities = project.settings.liabilities
    if not liabilities.publication_lag_days:
        yield (
            "publication_lag_days = 0 lets balance sheets count before they were public, which "
            "flatters what is built on them. Set it under [liabilities]."
        )
    if liabilities.interpolation == "spline":
        yield "The spline through the liabilities looks ahead, so these scores do too."
