"""Simulates a stored week under shocks, on the draws that gave its results."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import brentq

from sysrisk.analysis.amounts import Amounts, amounts_of
from sysrisk.analysis.capital import risk_weighted_assets
from sysrisk.analysis.scenario import BEST, Scenario, Shocks, amount_from, points_from
from sysrisk.analysis.shocks import Shocked, System, as_one
from sysrisk.analysis.stored import StoredWeek
from sysrisk.arrays import Floats
from sysrisk.errors import InputError
from sysrisk.inputs.core.liabilities import WEEKLY_LIABILITIES
from sysrisk.models.simulation import Simulator
from sysrisk.notebook import ShownAsTables
from sysrisk.settings.credit import Variant
from sysrisk.wording import listing, some_of

_BANK = ("weight", "pd", "el", "mes", "pces", "pces_se", "spread_bp")
_LOSSES = ("ess", "var", "el")
_FACTORS = (0.01, 100.0)
_FEWEST_SCENARIOS = 500
Figures = tuple[dict[str, Any], pl.DataFrame]


@dataclass(frozen=True)
class WhatIf(ShownAsTables):
    """`before` and `after` have the system's figures, and `banks` each bank's; docs/results.md
    lists them. `is_as_stored` is False when the week is outdated, so that `before` differs from
    its stored results.

    `failed` are the banks that default, `spread_factor` is what reaches a target for ESS, and
    `best` ranks the banks by what an amount of capital buys there.
    """

    week: date
    tail_probability: float
    before: dict[str, Any]
    after: dict[str, Any]
    banks: pl.DataFrame
    is_as_stored: bool
    amounts: Amounts
    failed: list[str]
    spread_factor: float | None
    best: pl.DataFrame | None
    notes: list[str]

    @property
    def summary(self) -> str:
        """Answers the question that was asked, in a few sentences."""
        before, after, words = self.before, self.after, self.amounts.in_words
        if self.failed:
            is_failed = pl.col("bank").is_in(self.failed)
            names = self.banks.filter(is_failed)["name"]
            others = self.banks.filter(~is_failed).drop_nulls("weight_after")
            old, new = (
                others.select(pl.col(pd).dot(weight) / pl.sum(weight)).item()
                for pd, weight in (
                    ("pd_before", "weight_before"),
                    ("pd_given_default", "weight_after"),
                )
            )
            return (
                f"If {listing(names.sort().to_list())} default{'s' * (len(names) == 1)}, the "
                f"other banks' expected loss goes from {before['others_el']:.1%} to "
                f"{after['others_el']:.1%} of their liabilities: from "
                f"{words(before['others_el_amount'])} to {words(after['others_el_amount'])}. "
                f"Their mean PD, by size, goes from {old:.1%} to {new:.1%}."
            )
        change = after["ess_amount"] - before["ess_amount"]
        text = (
            f"ESS goes from {before['ess']:.2%} to {after['ess']:.2%}. The loss in the worst "
            f"{100 * self.tail_probability:g}% of years {'falls' if change < 0 else 'rises'} by "
            f"{words(abs(change))}, to {words(after['ess_amount'])}."
        )
        if self.spread_factor is not None:
            old, new = (
                self.banks["spread_bp_before", "spread_bp_after"].drop_nulls().median().row(0)
            )
            return (
                f"Every spread must {'fall' if self.spread_factor < 1 else 'rise'} by "
                f"{abs(self.spread_factor - 1):.0%}, the median from "
                f"{old:.0f} to {new:.0f} bp. {text}"
            )
        if self.best is not None:
            return f"The capital lowers ESS most at {self.best['name'][0]}. {text}"
        return text


def what_if(stored: StoredWeek, scenario: Scenario) -> WhatIf:
    shocked = Shocked(stored, scenario, _amounts(stored))
    amounts, failed = shocked.amounts, shocked.failed
    capital, best, notes = _spent_best(shocked)
    factor = None if scenario.target_ess is None else _spread_factor(shocked, scenario.target_ess)
    today = System(stored.banks.with_columns(spread_bp=shocked.spreads_before), stored.portfolio)
    system = shocked.system(factor or 1.0, capital)
    before, banks_before = _figures(stored, today, stored.simulator)
    is_as_stored = stored.has_results(before["ess"], dict(banks_before["bank", "pces"].rows()))
    after, banks_after = _given(shocked, system) if failed else _after(shocked, system)
    for code, members in shocked.mergers.items():
        banks_before = as_one(banks_before, code, members)
    merged = [code for code, of in shocked.mergers.items() if set(of) & set(shocked.proxied)]
    is_proxied = pl.col("bank").is_in([*shocked.proxied, *merged])
    basis = pl.when(is_proxied).then(pl.lit("proxy")).otherwise(pl.lit("quote"))
    banks = banks_before.select("bank", "name", "country", basis=basis)
    ends = (("before", before, banks_before), ("after", after, banks_after))
    for end, figures, rows in ends:
        total = figures["liabilities"] * amounts.liabilities
        banks = banks.join(_of_banks(rows, end, total, amounts), on="bank", how="left")
        staying = rows.join(banks_after, on="bank", how="semi")
        _add_amounts(figures, staying, failed, total, amounts)
    if failed:
        banks = banks.join(banks_after["bank", "pd_given_default"], on="bank", how="left")
    return WhatIf(
        week=stored.week,
        tail_probability=stored.simulation.tail_probability,
        before=before,
        after=after,
        banks=banks.sort("pces_after", "bank", descending=[True, False], nulls_last=True),
        is_as_stored=is_as_stored,
        amounts=amounts,
        failed=failed,
        spread_factor=factor,
        best=best,
        notes=list(filter(None, (*notes, *_assumptions(shocked, capital), amounts.note))),
    )


def _amounts(stored: StoredWeek) -> Amounts:
    """A variant may have other banks and liabilities than the stored ones."""
    if stored.variant == Variant():
        return amounts_of(stored.project, stored.week)
    sizes = WEEKLY_LIABILITIES.rows(stored.project).filter(week=stored.week)
    members = stored.banks["bank", "country"].join(sizes["week", "bank", "liabilities"], on="bank")
    return amounts_of(stored.project, stored.week, members)


def _figures(
    stored: StoredWeek, system: System, simulator: Simulator, failed: Sequence[str] = ()
) -> Figures:
    portfolio, level = system.portfolio, stored.level
    tail = simulator.tail(portfolio, stored.levels, failed)
    pairs = (portfolio.loadings @ portfolio.loadings.T)[np.triu_indices(len(portfolio.banks), 1)]
    figures = {
        "ess": tail.ess[level],
        "ess_se": tail.ess_se[level],
        "var": tail.var[level],
        "el": portfolio.weights @ tail.el,
        "mean_correlation": pairs.mean() if len(pairs) else math.nan,
        "liabilities": system.size,
    }
    banks = system.banks.select("bank", "name", "country", "spread_bp").with_columns(
        weight=portfolio.weights,
        pd=portfolio.pd,
        el=tail.el,
        mes=tail.mes[level],
        pces=tail.pces[level],
        pces_se=tail.pces_se[level],
    )
    return {name: float(value) for name, value in figures.items()}, banks


def _after(shocked: Shocked, system: System) -> Figures:
    """A merged bank has draws of its own, whose luck could outweigh the merger. So the change is
    taken on many more draws, and added to the figures on the week's."""
    stored = shocked.stored
    if not shocked.mergers:
        return _figures(stored, system, stored.simulator)
    today = System(stored.banks.with_columns(spread_bp=0.0), stored.portfolio)
    (rough, of_rough), (fine, of_fine) = (
        _figures(stored, today, simulator) for simulator in (stored.simulator, shocked.precise)
    )
    luck = of_rough.with_columns(mes=of_rough["mes"] - of_fine["mes"])
    for code, members in shocked.mergers.items():
        luck = as_one(luck, code, members)
    figures, banks = _figures(stored, system, shocked.precise)
    own = pl.col("bank").replace_strict(luck["bank"], luck["mes"])
    banks = banks.with_columns(mes=(pl.col("mes") + own).clip(0, 1))
    parts = banks["weight"] * banks["mes"]
    var = max(0, figures["var"] + rough["var"] - fine["var"])
    figures |= {"ess": parts.sum(), "ess_se": rough["ess_se"], "var": var}
    return figures, banks.with_columns(pces=parts / parts.sum())


def _given(shocked: Shocked, system: System) -> Figures:
    """Returns the figures given the defaults, with the PDs then as `pd_given_default`."""
    failed = shocked.failed
    simulator = shocked.precise if failed[1:] else shocked.stored.simulator
    sample = simulator.sample(system.portfolio).given_defaults(failed)
    mass = sample.probability.astype(float)
    if not 0 < mass @ mass < 1 / _FEWEST_SCENARIOS and failed[1:]:
        raise InputError("Those defaults together are too rare to be simulated. Name fewer banks.")
    figures, banks = _figures(shocked.stored, system, simulator, failed)
    pd = np.where(banks["bank"].is_in(failed), 1, sample.default_chances() @ mass)
    return figures, banks.with_columns(pd_given_default=pd)


def _of_banks(rows: pl.DataFrame, end: str, total: float, amounts: Amounts) -> pl.DataFrame:
    size = pl.col("weight") * total
    losses = {f"contribution_{end}": size * pl.col("mes"), f"el_{end}": size * pl.col("el")}
    return rows.select("bank", pl.col(_BANK).name.suffix(f"_{end}"), **amounts.columns(**losses))


def _add_amounts(
    figures: dict[str, Any], rows: pl.DataFrame, failed: list[str], total: float, amounts: Amounts
) -> None:
    losses = {name: figures[name] * total for name in _LOSSES}
    if failed:
        weights, el = rows.filter(~pl.col("bank").is_in(failed))["weight", "el"].to_numpy().T
        figures["others_el"] = float(weights @ el / weights.sum())
        losses["others_el"] = float(weights @ el * total)
    for name, loss in losses.items():
        figures |= {f"{name}_amount": loss, f"{name}_gdp": amounts.gdp and loss / amounts.gdp}


def _spread_factor(shocked: Shocked, target: float) -> float:
    """Returns the factor on all spreads at which ESS is the target."""

    def ess(log_factor: float) -> float:
        return float(_after(shocked, shocked.system(math.exp(log_factor)))[0]["ess"])

    low, high = ends = np.log(_FACTORS)
    least, most = map(ess, ends)
    if not least <= target <= most:
        raise InputError(
            f"Spreads from a hundredth to a hundred times today's give an ESS from {least:.1%} to "
            f"{most:.1%}. Choose a target between those."
        )
    return math.exp(brentq(lambda log_factor: ess(log_factor) - target, low, high, xtol=1e-5))


def _spent_best(shocked: Shocked) -> tuple[Shocks, pl.DataFrame | None, list[str]]:
    """Returns the shocks to capital with a bank in the place of `best`, its ranking and notes."""
    stored, asked, amounts = shocked.stored, shocked.scenario.capital, shocked.amounts
    if (text := dict(asked).get(BEST)) is None:
        return asked, None, []
    if points_from(text) is not None or amount_from(text, amounts) <= 0:
        raise InputError(f"{BEST} spends an amount of money. Write it as {BEST}=+10bn.")

    def losses(capital: Shocks) -> Floats:
        system = shocked.system(capital=capital)
        figures = _figures(stored, system, shocked.precise)[0]
        return np.array([figures["ess"], figures["el"]]) * system.size

    others = [shock for shock in asked if shock[0] != BEST]
    without, rows, refusals = losses(others), [], {}
    for bank, name in shocked.system(capital=others).banks["bank", "name"].rows():
        try:
            gains = without - losses([*others, (bank, text)])
            rows.append((bank, name, shocked.capital_changes([(bank, text)]).max(), *gains))
        except InputError as error:
            refusals[name] = error
    if not rows:
        raise next(iter(refusals.values()))
    best = pl.DataFrame(rows, ("bank", "name", "cet1_change", "ess_fall", "el_fall"), orient="row")
    falls = {name: pl.col(name) * amounts.liabilities for name in ("ess_fall", "el_fall")}
    best = best.with_columns(**amounts.columns(**falls)).sort(-pl.col("ess_fall"), "bank")
    notes = [f"Not tried at {name}: {error}" for name, error in refusals.items()]
    return [*others, (best["bank"][0], text)], best, notes


def _assumptions(shocked: Shocked, capital: Shocks) -> Iterator[str]:
    stored, amounts = shocked.stored, shocked.amounts
    if shocked.failed:
        yield "This is what the default reveals about the common factors, and not contagion."
    if shocked.mergers:
        yield (
            "A merged bank has its members' mean PD by size, and the loadings of their summed "
            "assets. Before is its members together. Any change in ESS follows from that."
        )
    if (moved := (changes := shocked.capital_changes(capital)) != 0).any():
        banks = stored.banks.filter(moved)
        rwa, note = risk_weighted_assets(stored.project, stored.week, banks["bank"].to_list())
        points = [
            f"{100 * c:+.2f} at {n}" for c, n in zip(changes[moved], banks["name"], strict=True)
        ]
        cost = float(rwa @ changes[moved])
        in_money = "" if math.isnan(cost) else f" That is {amounts.in_words(cost)}."
        yield f"The CET1 ratio moves, in points, by {some_of(points)}.{in_money} {note}"
