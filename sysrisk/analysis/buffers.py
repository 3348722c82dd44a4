"""Proposes capital buffers from the year up to a stored week, and prices them in that week."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from sysrisk.analysis.amounts import amounts_of, members_of
from sysrisk.analysis.buffer_limits import (
    CAP,
    LEADERS,
    PD_LIMIT,
    Limits,
    Policy,
    limits_for,
    percent,
)
from sysrisk.analysis.capital import (
    capital_figures,
    capital_link,
    listed_buffers,
    risk_weighted_assets,
)
from sysrisk.analysis.credit.dependence import draws_for, national_level, precise_simulator
from sysrisk.analysis.names import find_country
from sysrisk.analysis.proposal import Buffers
from sysrisk.analysis.resampling import Resampling, is_as_stored, resample_week
from sysrisk.analysis.stored import StoredWeek
from sysrisk.arrays import Flags, Floats
from sysrisk.errors import InputError, SysriskError
from sysrisk.models.bands import refitted, shortfalls
from sysrisk.models.buffers import (
    Allocation,
    CapitalLink,
    Problem,
    equal_impact,
    in_steps,
    least_risk,
    systemic_costs,
    typical_pds,
)
from sysrisk.models.simulation import Portfolio, Simulator
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.model import DEFAULT_PROBABILITIES, FACTOR_LOADINGS
from sysrisk.tables.core.risk import BANK_RISK
from sysrisk.threads import one_blas_thread
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import WEEK

_CURVE_STEPS = 6
_FADE = 0.001  # of buffer, a week
_BAND_RESAMPLES, _BAND_DRAWS, _FEWEST_SOLVED = 50, 2**13, 0.95


@dataclass(frozen=True)
class Setup:
    """`year` is the problem to solve, at typical PDs and correlations; `week` has the week's own.

    `banks` are the `chosen` ones of the stored week, with what `limits_for` reads.
    """

    year: Problem
    week: Problem
    limits: Limits
    banks: pl.DataFrame
    chosen: Flags
    weeks: list[date]


@one_blas_thread()
def propose(
    stored: StoredWeek, policy: Policy, bands: bool = True, resampling: Resampling | None = None
) -> Buffers:
    setup = set_up(stored, policy)
    week, chosen, system = setup.week, setup.chosen, setup.week.portfolio
    resampling = resampling or resample_week(stored)
    seed = resampling.settings.simulation.seed
    simulator = precise_simulator(seed, resampling.simulator, int(chosen.sum()))
    solver = _Solver(policy, simulator, resampling.level)
    found = solver.solve(setup.year)
    if not found.converged:
        raise SysriskError(
            f"There is no proposal: {policy.method} did not converge in {found.iterations} steps. "
            "Try the other method, another average or cap, or more draws under [simulation]."
        )
    buffers = _rounded(setup, solver, found.buffers).round(12)
    ends = [system, week.at(buffers), week.at(np.full_like(buffers, week.average))]
    ess, pces = shortfalls(ends, solver.simulator, solver.level)
    if np.allclose(buffers, week.buffers_now, rtol=0, atol=1e-10):  # not even in the last digit
        ess[1], pces[1] = ess[0], pces[0]
    curve = _curve(setup, solver, found)
    if chosen.all():  # today's figures are the published ones, and the others keep their distance
        curve = curve.with_columns(pl.col("ess", "ess_equal") + (stored.ess - ess[0]))
        ess, pces = stored.ess + (ess - ess[0]), (resampling.pces + (pces - pces[0])).clip(0, 1)
    share_level = solver.level if chosen.all() else national_level(stored, system)
    if share_level != solver.level:
        pces = shortfalls(ends, simulator, share_level)[1]
    low, high = np.full((2, len(buffers) + 1), np.nan)
    if bands:
        low, high = _bands(setup, policy, found, np.append(buffers, ess[0] - ess[1]), resampling)
    members = members_of(stored.project, stored.week, stored.week)
    members = members.filter(pl.col("bank").is_in(system.banks))
    amounts = amounts_of(stored.project, stored.week, members)
    rwa, rwa_note = risk_weighted_assets(stored.project, stored.week, list(system.banks))
    banks = setup.banks.select(
        "bank",
        "name",
        "country",
        "weight",
        cet1_ratio=pl.when("has_capital").then(pl.Series(week.link.ratio)),
        buffer_now="buffer_now",
        buffer=buffers,
        buffer_low=low[:-1],
        buffer_high=high[:-1],
        binding=pl.Series(setup.limits.binding(found.buffers)),
        pd_typical=setup.year.portfolio.pd,
        pd_now="pd",
        pd=ends[1].pd,
        pces_now=pces[0],
        pces=pces[1],
        osii_score="osii_score",
        systemic_cost=systemic_costs(setup.year.at(buffers)),
        is_thin=pl.col("bank").is_in(stored.thin_banks),
        basis="basis",
        rwa=rwa,
    ).fill_nan(None)
    assets, now, new = pl.col("rwa"), pl.col("buffer_now"), pl.col("buffer")
    in_money = amounts.columns(
        buffer_now=assets * now, buffer=assets * new, change=assets * (new - now).round(10)
    )
    return Buffers(
        week=stored.week,
        first_week=setup.weeks[0],
        weeks=len(setup.weeks),
        tail_probability=solver.level,
        method=policy.method,
        country=None if policy.country is None else banks["country"][0],
        cap=policy.cap or CAP,
        max_change=setup.limits.max_change,
        average_now=float(system.weights @ week.buffers_now),
        average=float(system.weights @ buffers),
        ess_now=float(ess[0]),
        ess=float(ess[1]),
        ess_equal=float(ess[2]),
        gain_low=None if np.isnan(low[-1]) else float(low[-1]),
        gain_high=None if np.isnan(high[-1]) else float(high[-1]),
        banks=banks.with_columns(**in_money).sort("pces_now", "bank", descending=[True, False]),
        curve=curve,
        is_as_stored=is_as_stored(resampling),
        pces_tail_probability=share_level,
        amounts=amounts,
        rwa_note=rwa_note,
        policy=policy,
    )


@dataclass(frozen=True)
class _Solver:
    policy: Policy
    simulator: Simulator
    level: float

    def solve(self, problem: Problem, start: Floats | None = None) -> Allocation:
        if self.policy.method == "equal-impact":
            return equal_impact(problem, start)
        return least_risk(problem, self.simulator, self.level, start)

    def ess(self, problem: Problem, buffers: Floats) -> float:
        return float(self.simulator.tail(problem.at(buffers), [self.level]).ess[0])


def _rounded(setup: Setup, solver: _Solver, exact: Floats) -> Floats:
    """Keeps today's buffers, if they are allowed, where rounding alone would leave more risk."""
    if not solver.policy.step:
        return exact
    week, rounded = setup.week, in_steps(setup.year, exact, solver.policy.step)
    if not week.allows(week.buffers_now):
        return rounded
    of_rounded, *others = (solver.ess(week, one) for one in (rounded, exact, week.buffers_now))
    return week.buffers_now if of_rounded > max(others) else rounded


def set_up(stored: StoredWeek, policy: Policy) -> Setup:
    """A country is a system of its own, with its own budget."""
    chosen = np.ones(len(stored.banks), dtype=bool)
    if policy.country is not None:
        country = find_country(stored.banks, policy.country, f"the week of {stored.week}")
        chosen = (stored.banks["country"] == country).to_numpy()
    banks = stored.banks.filter(chosen)
    link = capital_link(stored.project, stored.week, banks, with_gaps=True)
    listed = listed_buffers(stored.project, banks)
    now, weights = listed["buffer_now"].to_numpy(), banks["weight"].to_numpy()
    weights = weights if chosen.all() else weights / weights.sum()
    loadings = stored.portfolio.loadings[chosen]
    system = Portfolio(tuple(banks["bank"]), weights, banks["pd"].to_numpy(), loadings)
    history = _history(stored, int(policy.weeks))
    weeks, typical = history["week"].unique().sort().to_list(), _typical(stored, history)
    usual = replace(system, pd=typical.pd[chosen], loadings=typical.loadings[chosen])
    pd_floor = now + _least_change(stored.week, history, system.banks, link, usual.pd)
    figures = capital_figures(stored.project, stored.week, list(system.banks))
    banks = banks.hstack(listed.drop("bank")).with_columns(
        weight=weights,
        pd_floor=pd_floor.round(12),
        is_leader=pl.col("bank").is_in(_leaders(history, system.banks)),
        has_capital=pl.Series(~np.isnan(figures.sum(axis=0))),
    )
    average = float(weights @ now) if policy.average is None else policy.average
    if policy.cap and average > policy.cap + 1e-12:
        raise InputError(
            f"Today's average buffer of {average:.2%} is above the cap of {percent(policy.cap)}. "
            "Raise the cap, or give a lower average."
        )
    limits = limits_for(policy, banks, average)
    week = Problem(system, link, now, average, limits.low, limits.high)
    return Setup(week.of(usual), week, limits, banks, chosen, weeks)


def _history(stored: StoredWeek, weeks: int) -> pl.DataFrame:
    """Returns week, bank, pces, pd and loadings of today's banks, in the last weeks' systems."""
    span, read = (stored.week - WEEK * (weeks - 1), stored.week), stored.project.warehouse.read
    keys = ("week", "bank")
    loadings = read(FACTOR_LOADINGS, *span).group_by(keys).agg(pl.col("loading").sort_by("factor"))
    rows = read(BANK_RISK, *span).filter(
        pl.col("bank").is_in(stored.portfolio.banks), variant=BASELINE
    )
    rows = rows.join(read(DEFAULT_PROBABILITIES, *span), on=keys).join(loadings, on=keys)
    return rows.select(*keys, "pces", "pd", "loading").sort(keys)


def _typical(stored: StoredWeek, history: pl.DataFrame) -> Portfolio:
    """Returns the week's system with the typical PDs and the mean correlations of `history`."""
    system, weeks = stored.portfolio, history.partition_by("week")
    if len(weeks) == 1:
        return system
    count = len(system.banks)
    pds, sums = np.full((len(weeks), count), np.nan), np.zeros((count, count))
    for of_week, rows in zip(pds, weeks, strict=True):
        places = rows["bank"].cast(pl.Enum(system.banks)).to_physical().to_numpy()
        loadings = np.array(rows["loading"].to_list())
        of_week[places] = rows["pd"]
        sums[np.ix_(places, places)] += loadings @ loadings.T
    is_there = np.isfinite(pds).astype(float)
    return refitted(replace(system, pd=typical_pds(pds)), sums / (is_there.T @ is_there))


def _least_change(
    week: date, history: pl.DataFrame, banks: tuple[str, ...], link: CapitalLink, typical: Floats
) -> Floats:
    """Returns the deepest cuts that keep the PDs within the larger of their own and the limit.

    That holds of the typical PD and the week's. An earlier week's floor fades, so that no buffer
    is cut the moment that a bank's spread dips.
    """
    weekly = WeeklyPanel.of(history, "pd", banks, history["week"][0], week).values[::-1]
    pds, fading = np.vstack([typical, weekly]), _FADE * np.append(0, np.arange(len(weekly)))
    links = link.implied(pds, link.ratio, link.risk_weight, link.rate)
    return np.nanmax(links.change_to(pds.clip(min=PD_LIMIT)) - fading[:, None], axis=0)


def _leaders(history: pl.DataFrame, banks: tuple[str, ...]) -> list[str]:
    """Returns those with one of the largest shares in any week; in a week, at most half of them."""
    rank = pl.col("pces").rank("min", descending=True).over("week")
    own = history.filter(pl.col("bank").is_in(banks))
    return own.filter(rank <= min(LEADERS, len(banks) // 2))["bank"].unique().to_list()


def _curve(setup: Setup, solver: _Solver, found: Allocation) -> pl.DataFrame:
    """Returns ESS at budgets from nothing to the cap, before rounding; null where unsolved."""
    rows, budget = [], setup.year.average
    for average in sorted({*np.linspace(0, solver.policy.cap or CAP, _CURVE_STEPS + 1), budget}):
        own = found if average == budget else _at_budget(setup, solver, found, float(average))
        ess = solver.ess(setup.week, own.buffers) if own and own.converged else None
        rows.append((average, ess, solver.ess(setup.week, np.full_like(found.buffers, average))))
    schema = dict.fromkeys(("average", "ess", "ess_equal"), pl.Float64)
    return pl.DataFrame(rows, schema=schema, orient="row")


def _at_budget(
    setup: Setup, solver: _Solver, near: Allocation, average: float
) -> Allocation | None:
    try:
        limits = limits_for(
            replace(solver.policy, average=average, step=None), setup.banks, average
        )
    except InputError:
        return None
    problem = replace(setup.year, average=average, low=limits.low, high=limits.high)
    return solver.solve(problem, near.buffers)


def _bands(
    setup: Setup, policy: Policy, found: Allocation, estimate: Floats, resampling: Resampling
) -> tuple[Floats, Floats]:
    """`estimate` is the buffers and then the gain. Each resample gets a proposal of its own, before
    rounding, and prices the gain of the one proposed."""
    draws = max(_BAND_DRAWS, draws_for(len(setup.banks)) // 8)
    solver = _Solver(
        policy, Simulator(resampling.settings.simulation.seed, draws), resampling.level
    )

    def gain(own: Problem) -> float:
        return solver.ess(own, own.buffers_now) - solver.ess(own, estimate[:-1])

    systems = resampling.systems[:_BAND_RESAMPLES]
    gains, proposals = [], []
    today, typical = setup.week.portfolio, setup.year.portfolio
    now, usual = today.loadings @ today.loadings.T, typical.loadings @ typical.loadings.T
    for system in systems:
        loadings, pd = system.loadings[setup.chosen], system.pd[setup.chosen]
        gains.append(gain(setup.week.of(replace(today, loadings=loadings, pd=pd))))
        moved = refitted(typical, (usual + loadings @ loadings.T - now).clip(-1, 1))
        error = ndtri(pd) - ndtri(today.pd)  # of a proxy
        year = setup.year.of(replace(moved, pd=ndtr(ndtri(typical.pd) + error)))
        if (again := solver.solve(year, found.buffers)).converged:
            proposals.append(again.buffers)
    band = resampling.bootstrap.band
    of_gain = band(np.array(gains) + estimate[-1] - gain(setup.week), estimate[-1])
    of_buffers = (np.full_like(found.buffers, np.nan),) * 2
    if len(proposals) >= _FEWEST_SOLVED * len(systems):
        of_buffers = band(np.array(proposals), estimate[:-1])
    return np.append(of_buffers[0], of_gain[0]), np.append(of_buffers[1], of_gain[1])
