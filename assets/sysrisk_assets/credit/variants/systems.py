"""Builds a variant's banking system from the week's stored rows."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from sysrisk.analysis.loadings import Loadings, weekly_loadings
from sysrisk.arrays import Floats
from sysrisk.errors import InputError
from sysrisk.inputs.credit import DEPOSIT_SHARES, PHYSICAL_PDS
from sysrisk.inputs.panels import EQUITY_PRICES, VSTOXX
from sysrisk.inputs.source import Source
from sysrisk.models.default_probability import default_probability
from sysrisk.models.dependence import pairwise_correlation, usable_series
from sysrisk.models.factors import fit_factors
from sysrisk.pipeline.batch import Batch
from sysrisk.settings.credit import Variant
from sysrisk.tables.core.model import CORRELATIONS, FACTOR_LOADINGS, UNIVERSE
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import WEEK
from sysrisk_assets.core.spreads import priced_banks
from sysrisk_assets.credit.members import weekly_matrices
from sysrisk_assets.frames import Columns, rows_at, square, weekly_columns
from sysrisk_assets.returns import weekly_returns

_KEY = ("week", "bank")
_COLUMNS = ("bank", "country", "weight", "pd", "mean", "volatility")
_PRICING = ("adjusted_bp", "recovery", "risk_free_rate")


@dataclass(frozen=True)
class Systems:
    """A bank or week that lacks an input of the variant is left out of it, as are `held` weeks."""

    batch: Batch
    name: str
    variant: Variant
    held: Collection[date] = ()

    def __iter__(self) -> Iterator[tuple[date, Columns, Floats]]:
        """Gives each week's banks and loadings, as `Variant.portfolio` takes them."""
        factors = self.variant.factors or self.batch.settings.dependence.factors
        for week, banks in weekly_columns(self._members(), *_COLUMNS, *_PRICING):
            banks, correlations = self._correlations(week, banks)
            if not len(banks["bank"]):
                continue
            # A whole system keeps its weights to the last digit, and so equals a run of its own.
            if len(banks["bank"]) < len(self._stored[week][0]):
                banks["weight"] = banks["weight"] / banks["weight"].sum()
            yield week, banks, self._loadings(week, banks, correlations, factors)

    def _members(self) -> pl.DataFrame:
        batch, variant = self.batch, self.variant
        banks = batch.read(UNIVERSE)
        for column, chosen in (("country", variant.countries), ("bank", variant.banks)):
            if unknown := set(chosen).difference(banks[column]):
                raise InputError(
                    f"[variants.{self.name}]: the bank list has no {column} {min(unknown)}."
                )
            banks = banks.filter(pl.col(column).is_in(chosen)) if chosen else banks
        banks = banks.filter("included", ~pl.col("week").is_in(sorted(self.held)))
        banks = banks.join(priced_banks(batch), on=_KEY)
        if variant.mean_recovery == "deposits":
            credit, share = batch.settings.credit, pl.col("value")
            mean = credit.deposit_recovery * share + credit.other_recovery * (1 - share)
            banks = banks.join(self._rows(DEPOSIT_SHARES).select(*_KEY, mean=mean), on=_KEY)
        else:
            banks = banks.with_columns(mean=pl.coalesce(pl.lit(variant.mean_recovery), "recovery"))
        if variant.pd == "physical":
            banks = banks.drop("pd").join(self._rows(PHYSICAL_PDS).select(*_KEY, "pd"), on=_KEY)
        elif variant.pd == "repriced":
            spread, recovery, rate = banks.select("adjusted_bp", "mean", "risk_free_rate")
            pd = default_probability(spread, recovery, rate, batch.settings.spreads.tenor)
            banks = banks.with_columns(pd=pd, recovery="mean")
        if variant.recovery == "collateral" and variant.collateral_volatility == "vstoxx":
            closes = (
                self._rows(VSTOXX).group_by("week").agg(volatility=pl.col("value").last() / 100)
            )
            banks = banks.join(closes, on="week")
        else:
            banks = banks.with_columns(volatility=pl.lit(None, pl.Float64))
        return banks.sort(_KEY)

    def _correlations(self, week: date, banks: Columns) -> tuple[Columns, Floats]:
        if self.variant.correlations == "cds":
            codes, matrix = self._stored[week]
            places = [codes.index(bank) for bank in banks["bank"]]
            return banks, matrix[np.ix_(places, places)]
        dependence = self.batch.settings.dependence
        banks = rows_at(banks, np.isin(banks["bank"], self._returns.banks))
        returns = np.log1p(
            self._returns.window(week, dependence.window_weeks, banks["bank"].tolist())
        )
        reasons = usable_series(returns, dependence.min_weeks, max(3, dependence.min_weeks // 2))
        is_usable = np.array([reason is None for reason in reasons], dtype=bool)
        return rows_at(banks, is_usable), pairwise_correlation(returns[:, is_usable]).matrix

    def _loadings(self, week: date, banks: Columns, correlations: Floats, factors: int) -> Floats:
        """Refits the banks of a part. Fewer than three cannot show their own factor shares.

        Those, and the whole system, are refitted as the main model is, references and all.
        """
        is_whole = self.variant.correlations == "cds" and len(correlations) == len(
            self._stored[week][0]
        )
        if len(correlations) > 2 and not is_whole:
            return fit_factors(correlations, factors).loadings
        codes, stored = banks["bank"].tolist(), self._fitted[week]
        if factors == stored.estimated.loadings.shape[1]:
            return stored.of(codes)
        refitted = fit_factors(square(self._estimates[week]["correlation"]), factors).loadings
        return stored.estimated.carried(refitted, codes, stored.of(codes))

    @cached_property
    def _estimates(self) -> dict[date, Columns]:
        return dict(weekly_columns(self.batch.read(CORRELATIONS), "correlation"))

    @cached_property
    def _fitted(self) -> dict[date, Loadings]:
        return weekly_loadings(self.batch.read(FACTOR_LOADINGS))

    @cached_property
    def _stored(self) -> dict[date, tuple[list[str], Floats]]:
        """Returns each week's members and their correlations."""
        codes = dict(weekly_columns(self.batch.read(UNIVERSE).filter("included"), "bank"))
        matrices = weekly_matrices(self.batch).items()
        return {week: (codes[week]["bank"].tolist(), matrix) for week, matrix in matrices}

    @cached_property
    def _returns(self) -> WeeklyPanel:
        first = self.batch.weeks[0] - WEEK * (self.batch.settings.dependence.window_weeks - 1)
        return weekly_returns(self._rows(EQUITY_PRICES), "bank", first, self.batch.weeks[-1])

    def _rows(self, source: Source) -> pl.DataFrame:
        if not self.batch.has(source):
            raise InputError(
                f"[variants.{self.name}] needs data/{source.name}. Add it, or change the variant."
            )
        return self.batch.source(source)
