"""Recomputes a stored week under one other modelling choice at a time, with the same banks."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from operator import attrgetter
from typing import Any

import numpy as np
import polars as pl

from sysrisk.analysis.credit.tails import USUAL_DOF
from sysrisk.analysis.pd_changes import PdChanges
from sysrisk.analysis.proxies import Peers
from sysrisk.analysis.resampling import Resampling, changed
from sysrisk.analysis.stored import StoredWeek
from sysrisk.analysis.week_status import flat_settings
from sysrisk.arrays import Floats
from sysrisk.errors import InputError
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.core.liabilities import WEEKLY_LIABILITIES
from sysrisk.inputs.core.share_returns import share_returns
from sysrisk.models.bands import ranks, refit
from sysrisk.models.dependence import estimate
from sysrisk.models.simulation import Latent, Portfolio
from sysrisk.pipeline.rehearsal import rehearse
from sysrisk.pipeline.step import Rows
from sysrisk.project import Project
from sysrisk.registry import installed
from sysrisk.settings import Settings
from sysrisk.settings.core import Preset, conventions
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.core.model import ADJUSTED_SPREADS, DEFAULT_PROBABILITIES
from sysrisk.tables.core.proxies import PROXY_SPREADS
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import WEEK

PUBLISHED = "as published"
_FAT_TAILS = Latent(dof=USUAL_DOF)
_PRICED = (ADJUSTED_SPREADS, DEFAULT_PROBABILITIES)
_ADDONS = {"medians": "add-on by medians", "ratio": "add-on as a ratio", "none": "no add-on"}
_ESTIMATORS = {
    "adaptive": "correlations restored for thin quotes",
    "weekly": "plain weekly correlations",
    "lagged": "lag-aware correlations",
}
_PRESETS: dict[Preset, str] = {
    "paper": "the paper's conventions",
    "default": "the default conventions",
}
_LAG = "liabilities.publication_lag_days"


@dataclass(frozen=True)
class _Choice:
    kind: str
    label: str
    values: Mapping[str, Any]


def sensitivities(stored: StoredWeek, resampling: Resampling) -> pl.DataFrame:
    """Returns kind, choice, bank, pces, rank and ess, with the published figures first."""
    window = resampling.settings.dependence.window_weeks
    first = stored.week - WEEK * _longer(window)
    rows = {table: stored.project.warehouse.read(table, first, stored.week) for table in _PRICED}
    systems = {("tail model", "Student's t tails"): replace(stored.portfolio, latent=_FAT_TAILS)}
    then = stored.project
    if resampling.settings != then.settings:
        then = then.under(resampling.settings)
    for choice in _choices(resampling, rows[ADJUSTED_SPREADS], stored.week):
        project = _under(then, choice)
        is_repriced = not all(key.startswith(("dependence.", _LAG)) for key in choice.values)
        priced = _repriced(project, stored.week) if is_repriced else rows
        system = _system(stored, priced, project.settings)
        if _LAG in choice.values:
            system = replace(system, weights=_weights(stored, project))
        systems[choice.kind, choice.label] = system
    ess, pces = resampling.measure(list(systems.values()))
    ess, pces = np.append(resampling.ess, ess), np.vstack([resampling.pces, pces])
    banks = stored.portfolio.banks
    return pl.concat(
        pl.DataFrame(
            {"kind": kind, "choice": label, "bank": banks, "pces": own, "rank": ranks(own)}
        ).with_columns(ess=total)
        for (kind, label), own, total in zip([("", PUBLISHED), *systems], pces, ess, strict=True)
    )


def _choices(resampling: Resampling, spreads: pl.DataFrame, week: date) -> Iterator[_Choice]:
    """Yields the choices that can make a difference to the week."""
    settings = resampling.settings
    dependence, history = settings.dependence, (week - spreads["week"][0]) // WEEK
    window = dependence.window_weeks
    for weeks in (round(min(window, history) * 2 / 3), _longer(window)):
        if 4 <= weeks <= history:
            yield _Choice(
                "window", f"a window of {weeks} weeks", {"dependence.window_weeks": weeks}
            )
    most = len(resampling.portfolio.banks) - 1
    for count in sorted(
        {1, min(dependence.factors + 2, most)} - {0, min(dependence.factors, most)}
    ):
        label = "one factor" if count == 1 else f"{count} factors"
        yield _Choice("factors", label, {"dependence.factors": count})
    recovery = 0.4 if settings.default_probability.recovery < 0.3 else 0.2
    label = f"a recovery of {recovery:.0%}"
    yield _Choice("recovery", label, {"default_probability.recovery": recovery})
    quote = "last" if settings.calendar.weekly_quote == "first" else "first"
    yield _Choice("weekly quote", f"the week's {quote} quote", {"calendar.weekly_quote": quote})
    if spreads["seniority"].n_unique() > 1:
        for addon, label in _ADDONS.items():
            if addon != settings.spreads.addon:
                yield _Choice("add-on", label, {"spreads.addon": addon})
        if settings.spreads.addon != "none":
            other = "quoted" if dependence.spreads == "adjusted" else "adjusted"
            label = "of own quotes" if other == "quoted" else "that include the add-on"
            yield _Choice("add-on", f"correlations {label}", {"dependence.spreads": other})
    for estimator, label in _ESTIMATORS.items():
        if estimator != dependence.estimator:
            yield _Choice("estimator", label, {"dependence.estimator": estimator})
    if (spreads["break_on"] >= week - WEEK * window).any():
        breaks = "counted" if dependence.breaks == "left_out" else "left_out"
        label = f"a change of contract {breaks.replace('_', ' ')}"
        yield _Choice("breaks", label, {"dependence.breaks": breaks})
    presets = {preset: flat_settings(conventions(preset)) for preset in _PRESETS}
    lag = presets["paper" if settings.liabilities.publication_lag_days else "default"][_LAG]
    label = f"balance sheets after {lag} days" if lag else "balance sheets without a lag"
    yield _Choice("balance sheets", label, {_LAG: lag})
    for preset, values in presets.items():
        del values["proxies.enabled"]  # it decides which banks there are
        if others := {key: one for key, one in values.items() if attrgetter(key)(settings) != one}:
            yield _Choice("preset", _PRESETS[preset], others)


def _longer(window: int) -> int:
    return round(window * 4 / 3)


def _system(stored: StoredWeek, priced: Rows, settings: Settings) -> Portfolio:
    """Returns the system under a choice. A bank or pair without a figure keeps its own."""
    week, system, pds = stored.week, stored.portfolio, priced[DEFAULT_PROBABILITIES]
    returns = share_returns(stored.project, settings)
    banks = stored.estimated.banks
    changes = PdChanges.of(priced[ADJUSTED_SPREADS], pds, banks, [week], settings, returns)
    matrix = estimate(changes.estimator(week, banks, settings))
    usable = pds.filter(pl.col("pd").is_between(0, 1, "none"), week=week)
    usable = usable.join(stored.banks, on="bank").filter(is_proxy=pl.col("basis") == "proxy")
    found = dict(usable.select("bank", "pd").iter_rows())
    pd = np.array([found.get(bank, own) for bank, own in zip(system.banks, system.pd, strict=True)])
    estimated = refit(stored.estimated, matrix, settings.dependence.factors)
    listed = BANK_LIST.rows(stored.project)
    unlisted = pl.DataFrame({"bank": [*banks, *system.banks]}).join(listed, on="bank", how="anti")
    peers = Peers(pl.concat([listed, unlisted.unique()], how="diagonal").sort("bank"))
    first = week - WEEK * (settings.dependence.window_weeks - 1)
    shares = WeeklyPanel.of(returns, "value", peers.banks, first, week).values
    return replace(system, loadings=peers.loadings(estimated, system.banks, shares)[0], pd=pd)


def _under(project: Project, choice: _Choice) -> Project:
    """Returns the project under a choice. The files are screened again only if it affects them."""
    settings = changed(project.settings, choice.values)
    if any(key.startswith(("calendar.", _LAG)) for key in choice.values):
        return project.under(settings)
    other = copy.copy(project)
    other.settings = settings
    return other


def _repriced(project: Project, week: date) -> Rows:
    """Gives the window's spreads and PDs, by the very steps that a run would use."""
    span = (week - WEEK * project.settings.dependence.window_weeks, week)
    steps = {step.outputs[0].table: step for step in installed().steps}
    window = rehearse(project, [steps[table] for table in _PRICED], *span, judge=False)
    rows = {table: window.warehouse.read(table, *span) for table in _PRICED}
    # No window reads a proxy, so only the week's own are computed again.
    again = [steps[PROXY_SPREADS], steps[DEFAULT_PROBABILITIES]]
    pds = rehearse(window, again, week, week, judge=False).warehouse.read(DEFAULT_PROBABILITIES)
    earlier = rows[DEFAULT_PROBABILITIES].filter(pl.col("week") < week)
    return rows | {DEFAULT_PROBABILITIES: pl.concat([earlier, pds])}


def _weights(stored: StoredWeek, project: Project) -> Floats:
    """Returns the weights. A bank without a balance sheet under the lag keeps its published one."""
    columns = ("bank", "liabilities")
    published = stored.project.warehouse.read(LIABILITIES, stored.week, stored.week)
    sizes = published = published.join(stored.banks, on="bank", how="semi").sort("bank")[columns]
    with suppress(InputError):  # no balance sheet is old enough
        known = WEEKLY_LIABILITIES.rows(project).filter(pl.col("liabilities") > 0, week=stored.week)
        sizes = published.update(known.select(columns), on="bank").sort("bank")
    return (sizes["liabilities"] / sizes["liabilities"].sum()).to_numpy()
