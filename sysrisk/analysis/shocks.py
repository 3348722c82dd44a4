"""Applies a scenario's shocks to a stored week's banks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from sysrisk.analysis.amounts import Amounts
from sysrisk.analysis.capital import capital_link, risk_weighted_assets
from sysrisk.analysis.credit.dependence import draws_for
from sysrisk.analysis.names import find_bank, find_banks
from sysrisk.analysis.pd_changes import stored_changes
from sysrisk.analysis.resampling import settings_then
from sysrisk.analysis.scenario import Scenario, Shocks, amount_from, change_from, points_from
from sysrisk.analysis.stored import StoredWeek
from sysrisk.arrays import Flags, Floats
from sysrisk.errors import InputError
from sysrisk.models.default_probability import default_probability, implied_spread_bp
from sysrisk.models.factors import fit_factors
from sysrisk.models.shocks import liquid_volatility, pooled_loadings, spilled
from sysrisk.models.simulation import Portfolio, Simulator
from sysrisk.models.thin_quotes import AdaptiveCorrelation
from sysrisk.tables.core.model import UNIVERSE
from sysrisk.wording import some_of

_FEWEST_CHANGES = 8
_MOST_DRAWS = 2**17


@dataclass(frozen=True)
class System:
    """`banks` have weights that sum to `size`, the liabilities over those of the stored week."""

    banks: pl.DataFrame
    portfolio: Portfolio
    size: float = 1.0


@dataclass(frozen=True)
class Shocked:
    """Moves spreads, then capital, sizes and correlations, and merges banks last."""

    stored: StoredWeek
    scenario: Scenario
    amounts: Amounts

    def system(self, spread_factor: float = 1.0, capital: Shocks | None = None) -> System:
        """`spread_factor` multiplies the shocked spreads. `capital` replaces the scenario's."""
        stored, scenario = self.stored, self.scenario
        spreads = self.spreads * spread_factor
        pd = self._recapitalised(
            self._pd(spreads), scenario.capital if capital is None else capital
        )
        sizes = self._changed(stored.banks["weight"].to_numpy(), scenario.sizes, "size")
        banks = stored.banks.with_columns(weight=sizes, pd=pd, spread_bp=spreads).filter(self.kept)
        loadings = self._loadings[self.kept]
        for code, members in self.mergers.items():
            is_in = banks["bank"].is_in(members).to_numpy()
            pooled = pooled_loadings(banks["weight"].to_numpy()[is_in], loadings[is_in])
            banks, loadings = as_one(banks, code, members), np.vstack([loadings[~is_in], pooled])
        is_resized = not (self.kept.all() and np.array_equal(sizes, stored.portfolio.weights))
        size = float(sizes[self.kept].sum()) if is_resized else 1.0
        portfolio = stored.portfolio_of(banks.with_columns(pl.col("weight") / size), loadings)
        own = portfolio.latent
        skew = own.skew if scenario.skew is None else scenario.skew
        latent = replace(own, dof=scenario.dof or own.dof, skew=skew)
        return System(banks, replace(portfolio, latent=latent), size)

    def named(self, names: Sequence[str]) -> Flags:
        """Leaves out the removed banks. A merged bank's code names its members."""
        is_named = np.zeros_like(self.kept)
        for name in names:
            if not (hit := self._listed(self.mergers.get(name, [name])) & self.kept).any():
                raise InputError(f"{name} cannot both be removed and be shocked or default.")
            is_named |= hit
        return is_named

    @cached_property
    def precise(self) -> Simulator:
        """Returns more draws, for what the week's own would leave to luck."""
        draws = min(_MOST_DRAWS, 4 * draws_for(len(self.stored.banks)))
        return Simulator(self.stored.simulation.seed, max(draws, self.stored.simulator.draws))

    @cached_property
    def kept(self) -> Flags:
        if (removed := self._listed(self.scenario.remove)).all():
            raise InputError("That removes every bank. Keep at least one.")
        return ~removed

    @cached_property
    def mergers(self) -> dict[str, list[str]]:
        """Returns the members by the new bank's code. Both are sorted, so no order matters."""
        banks, found = self.stored.banks, {}
        free = set(banks["bank"].filter(self.kept))
        for names in self.scenario.mergers:
            where = f"the week of {self.stored.week}"
            members = sorted({find_bank(banks, name.strip(), where) for name in names if name})
            if len(members) < max(2, len(names)):
                raise InputError(f"{'+'.join(names)!r} is no merger. Name different banks, as A+B.")
            if taken := sorted(set(members) - free):
                raise InputError(
                    f"{some_of(taken)} is removed, or in another merger. Three merge as A+B+C."
                )
            free -= set(members)
            found["+".join(members)] = members
        return dict(sorted(found.items()))

    @cached_property
    def failed(self) -> list[str]:
        """Returns those that default. A merged bank does so as a whole."""
        codes, is_failed = self.stored.banks["bank"], self.named(self.scenario.defaults)
        whole = {bank: code for code, members in self.mergers.items() for bank in members}
        failed = {whole.get(bank, bank) for bank in codes.filter(is_failed)}
        if failed == {whole.get(bank, bank) for bank in codes.filter(self.kept)}:
            raise InputError("That leaves no bank that does not default. Name fewer.")
        return sorted(failed)

    @cached_property
    def proxied(self) -> list[str]:
        universe = self.stored.project.warehouse.read(UNIVERSE, self.stored.week, self.stored.week)
        return universe.filter(basis="proxy")["bank"].to_list()

    @property
    def spreads_before(self) -> Floats:
        return self.stored.banks["adjusted_bp"].to_numpy()

    @cached_property
    def spreads(self) -> Floats:
        before, shocks = self.spreads_before, self.scenario.spreads
        spreads = self._changed(before, shocks, "spread")
        if not self.scenario.spill:
            return spreads
        is_given = self.named([who for who, _ in shocks])
        old, new = ndtri([self._market_pd(before), self._market_pd(spreads)])
        moves = spilled(new - old, is_given, self._loadings, self._volatility()) * self.kept
        followed = implied_spread_bp(ndtr(old + moves), *self._terms)
        if beyond := self.stored.banks["bank"].filter(~(followed > 0)).to_list():
            raise InputError(f"That takes the PD of {some_of(beyond)} beyond what a spread prices.")
        return np.where(is_given | (moves == 0), spreads, followed)

    def capital_changes(self, shocks: Shocks) -> Floats:
        """Returns the changes of the CET1 ratios. Banks share an amount by risk-weighted assets."""
        stored, change = self.stored, np.zeros(len(self.stored.banks))
        for who, text in shocks:
            hit = self.named([who])
            if (points := points_from(text)) is None:
                amount, codes = amount_from(text, self.amounts), stored.banks["bank"].filter(hit)
                rwa, note = risk_weighted_assets(stored.project, stored.week, codes.to_list())
                if lacking := codes.filter(np.isnan(rwa)).to_list():
                    raise InputError(
                        f"{text} cannot be turned into a CET1 ratio of {some_of(lacking)}, for "
                        f"want of a recent balance sheet. {note} Or give points, as +1pp."
                    )
                points = amount / rwa.sum()
            change[hit] += points
        return change

    def _listed(self, names: Sequence[str]) -> Flags:
        banks, where = self.stored.banks, f"the week of {self.stored.week}"
        found = [bank for name in names for bank in find_banks(banks, name, where)]
        return banks["bank"].is_in(found).to_numpy()

    @property
    def _terms(self) -> tuple[pl.Series, pl.Series, float]:
        return self.stored.banks["recovery"], self.stored.banks["risk_free_rate"], self.stored.tenor

    @cached_property
    def _loadings(self) -> Floats:
        """The same number of factors is fitted again: one more would mean other draws."""
        loadings, shock = self.stored.portfolio.loadings, self.scenario.correlation
        if shock <= 0:
            return loadings * math.sqrt(1 + shock)
        correlation = (1 - shock) * loadings @ loadings.T + shock
        np.fill_diagonal(correlation, 1)
        return fit_factors(correlation, loadings.shape[1]).loadings

    def _volatility(self) -> Floats:
        """Returns that of the thresholds' weekly changes.

        Where a bank's correlations are not those of its quotes, neither is its volatility.
        """
        stored, settings = self.stored, settings_then(self.stored)
        week, banks = stored.week, stored.estimated.banks
        changes = stored_changes(stored.project, [week], banks, settings)
        known = np.ma.masked_invalid(changes.window(week, banks))
        own = known.std(axis=0, ddof=1).filled(0) * (known.count(axis=0) >= _FEWEST_CHANGES)
        own[np.isin(banks, self.proxied)] = 0
        estimator, restored = changes.estimator(week, banks, settings), np.zeros_like(own)
        if isinstance(estimator, AdaptiveCorrelation):
            found = estimator.with_market(np.arange(len(estimator)))
            restored = np.nan_to_num(found.used - found.weekly)
        rows = pl.DataFrame({"bank": banks, "own": own, "restored": restored})
        rows = stored.banks.select("bank").join(rows, on="bank", how="left", maintain_order="left")
        return liquid_volatility(*rows["own", "restored"].fill_null(0).to_numpy().T)

    def _changed(self, values: Floats, shocks: Shocks, noun: str) -> Floats:
        for who, text in shocks:
            hit, (factor, addition) = self.named([who]), change_from(text, noun)
            values = np.where(hit, values * factor + addition, values)
            if gone := self.stored.banks["bank"].filter(values <= 0).to_list():
                raise InputError(f"{text} leaves {', '.join(gone)} no {noun} above zero.")
        return values

    def _market_pd(self, spreads: Floats) -> Floats:
        return self._possible(default_probability(spreads, *self._terms))

    def _possible(self, pd: Floats) -> Floats:
        if certain := self.stored.banks["bank"].filter(~(pd < 1)).to_list():
            raise InputError(f"That spread makes the PD of {', '.join(certain)} 100% or more.")
        return pd

    def _pd(self, spreads: Floats) -> Floats:
        before, pd = self.stored.banks["pd"].to_numpy(), self._market_pd(spreads)
        if self.stored.variant.pd == "physical":  # no spread prices it, so it moves in proportion
            pd = self._possible(pd * before / self._market_pd(self.spreads_before))
        return np.where(spreads == self.spreads_before, before, pd)

    def _recapitalised(self, pd: Floats, shocks: Shocks) -> Floats:
        """Only the banks whose capital moves need a CET1 ratio."""
        change = self.capital_changes(shocks)
        if not (moved := change != 0).any():
            return pd
        banks = self.stored.banks.with_columns(pd=pd).filter(moved)
        link = capital_link(self.stored.project, self.stored.week, banks)
        ratio = link.ratio + change[moved]
        if beyond := banks["bank"].filter((ratio <= 0) | (ratio >= 1)).to_list():
            raise InputError(
                f"That takes the CET1 ratio of {', '.join(beyond)} outside 0% to 100%."
            )
        pd = pd.copy()
        pd[moved] = link.pd(change[moved])
        return pd


def as_one(banks: pl.DataFrame, code: str, members: Sequence[str]) -> pl.DataFrame:
    """Puts one last row in the place of the members': shares add, and rates are means by size."""
    is_member, weight = pl.col("bank").is_in(members), pl.col("weight")
    rates = pl.col(pl.Float64).exclude("weight", "pces", "pces_se")
    merged = banks.filter(is_member).select(
        (rates * weight).sum() / weight.sum(),
        pl.col("^(weight|pces)$").sum(),
        pl.col("name").str.join(" + "),
        pl.col("country").get(weight.arg_max()),
        bank=pl.lit(code),
    )
    return pl.concat([banks.filter(~is_member), merged], how="diagonal_relaxed")
