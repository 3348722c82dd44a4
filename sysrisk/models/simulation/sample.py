"""Holds one portfolio on one set of draws, and the sums from which every measure is built."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr
from scipy.special import ndtr, ndtri

from sysrisk.arrays import Floats, Positions, Singles
from sysrisk.models.simulation import kernel
from sysrisk.models.simulation.conditional import Outcomes
from sysrisk.models.simulation.draws import REPLICATES, SHOCK_UNIT, BankDraws, Scenarios
from sysrisk.models.simulation.kernel import TICKS_PER_UNIT, Ticks
from sysrisk.models.simulation.portfolio import Portfolio


@dataclass(frozen=True)
class Sample:
    """Holds arrays of banks by scenarios. `loss` is what a default costs per unit of liabilities,
    negated where the bank survives, and `expected` is that cost times the PD given the factors."""

    portfolio: Portfolio
    model: kernel.Model
    probability: Singles
    loss: Singles
    expected: Singles

    @classmethod
    def of(cls, portfolio: Portfolio, scenarios: Scenarios, draws: BankDraws) -> "Sample":
        rows, shocks, marks = draws.of(portfolio.banks)
        model = kernel.Model(
            factors=scenarios.factors,
            scale=scenarios.scale,
            offset=scenarios.offset,
            shocks=shocks,
            shock_rows=rows,
            loadings=_singles(_aligned_loadings(portfolio, marks)),
            own_volatility=_singles(portfolio.own_volatility),
            thresholds=_singles(portfolio.latent.thresholds(portfolio.pd)),
            is_linked=portfolio.recovery.is_linked,
            is_fat=not portfolio.recovery_law.is_gaussian,
            curves=loss_curves(portfolio),
        )
        loss, expected = np.empty((2, len(rows), len(scenarios.probability)), dtype=np.float32)
        kernel.simulate(model, loss, expected)
        return cls(portfolio, model, scenarios.probability, loss, expected)

    def losses(self, series: Positions, weights: Floats) -> Ticks:
        """Returns the banks' weighted losses by series and scenario. Series -1 is none."""
        totals = np.zeros((series.max() + 1, len(self.probability)), dtype=np.int32)
        kernel.add_losses(self.loss, _singles(weights * TICKS_PER_UNIT), series, totals)
        return totals

    def outcomes(self, parts: Ticks) -> Outcomes:
        """`parts` are the `losses` of series that make up the system."""
        ticks = _singles(self.portfolio.weights * TICKS_PER_UNIT)
        system = parts.sum(axis=0, dtype=np.int32)
        return Outcomes(self.loss, self.expected, self.probability, ticks, system)

    def default_chances(self) -> Floats:
        """Returns each bank's PD given the factors, as banks by scenarios."""
        model = self.model
        room = (
            model.thresholds[:, None] * model.scale - model.offset - model.loadings @ model.factors
        )
        return ndtr(room / model.own_volatility.clip(min=1e-9)[:, None]).astype(float)

    def given_defaults(self, banks: Sequence[str]) -> "Sample":
        """Moves the scenarios for the bank least likely to default, whatever the order of `banks`,
        and weights them by the others' PDs there."""
        names = self.portfolio.banks
        first, *others = sorted(
            banks, key=lambda bank: (self.portfolio.pd[names.index(bank)], bank)
        )
        sample = self._given_default(first)
        if not (places := [names.index(bank) for bank in others]):
            return sample
        mass = sample.probability * sample.default_chances()[places].prod(axis=0)
        sample.loss[places] = sample.expected[places] = np.abs(sample.loss[places])
        return replace(sample, probability=_singles(mass / max(mass.sum(), 1e-300)))

    def _given_default(self, bank: str) -> "Sample":
        """Returns every scenario moved to where the bank defaults. Weighting them by its PD instead
        would leave too few that count."""
        model, position = self.model, self.portfolio.banks.index(bank)
        threshold, loadings = float(model.thresholds[position]), model.loadings[position]
        scale, offset = self.portfolio.latent.given_default(threshold, model.scale, model.offset)
        quantile = ndtr(SHOCK_UNIT * model.shocks[model.shock_rows[position], 0])
        assets = ndtri((ndtr(threshold * scale - offset) * quantile).clip(min=1e-300))
        # Given those assets, the factors keep 1 - loadings^2 of their variance in its direction.
        along = assets - loadings @ model.factors / (1 + model.own_volatility[position])
        model = model._replace(
            factors=_singles(model.factors + np.outer(loadings, along)),
            scale=_singles(scale),
            offset=_singles(offset),
        )
        loss, expected = np.empty_like(self.loss), np.empty_like(self.loss)
        kernel.simulate(model, loss, expected)
        loss[position] = expected[position] = np.abs(loss[position])
        probability = _singles(self.probability / self.probability.sum(dtype=float))
        return Sample(self.portfolio, model, probability, loss, expected)


def loss_curves(portfolio: Portfolio) -> Singles:
    """Returns each bank's loss given default on the kernel's grid."""
    law = portfolio.recovery_law
    index = kernel.INDEX_GRID if law.is_gaussian else kernel.unsqueezed(kernel.INDEX_GRID)
    curves = np.empty((len(portfolio.banks), len(index)), dtype=np.float32)
    curves[:] = portfolio.recovery.loss(index, law).astype(np.float32)
    return curves


def standard_error(replicates: Floats) -> Floats:
    deviations = replicates - replicates.sum(axis=0, keepdims=True) / REPLICATES
    return np.sqrt((deviations * deviations).sum(axis=0) / (REPLICATES * (REPLICATES - 1)))


def _aligned_loadings(portfolio: Portfolio, marks: Floats) -> Floats:
    """Returns the same model on axes whose first is the one along which the system loses.

    The other axes follow from the banks' marks, so two weeks meet the same draws in the same way
    whatever the order and signs of their factors.
    """
    order = portfolio.order
    probes = marks[:, : portfolio.loadings.shape[1]].copy()
    probes[:, 0] = np.sqrt(portfolio.pd)
    probes *= portfolio.weights[:, None]
    # np.linalg.qr makes these two calls, at five times their cost.
    packed, scales, *_ = dgeqrf(portfolio.loadings[order].T @ probes[order])
    axes = dorgqr(packed, scales)[0]
    return portfolio.loadings @ (axes * np.where(packed.diagonal() < 0, -1, 1))


def _singles(values: Floats | Singles) -> Singles:
    return np.ascontiguousarray(values, dtype=np.float32)
