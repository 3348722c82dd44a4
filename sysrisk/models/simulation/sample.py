"""One portfolio on one set of draws, and the sums from which every measure is built."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sysrisk.arrays import Floats, Positions, Singles
from sysrisk.models.simulation import kernel
from sysrisk.models.simulation.draws import REPLICATES, BankDraws, Scenarios
from sysrisk.models.simulation.portfolio import Portfolio
from sysrisk.models.simulation.ticks import Ticks

_CERTAIN = 1e20


@dataclass(frozen=True)
class Sample:
    portfolio: Portfolio
    model: kernel.Model
    probability: Singles
    defaults: kernel.Defaults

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
            curves=_singles(loss_curves(portfolio)),
        )
        return cls(portfolio, model, scenarios.probability, _defaults(model))

    def losses(self, series: Positions, weights: Floats) -> Ticks:
        """Series by scenarios: the weighted losses of the banks in each. Series -1 is none."""
        totals = np.zeros((series.max() + 1, len(self.probability)), dtype=np.int32)
        kernel.add_losses(self.defaults, np.array(weights, dtype=float), series, totals)
        return totals

    def expected_losses(self, masses: Singles) -> Floats:
        """Replicates by rows of `masses` by banks: the sum of mass times the bank's unit loss.

        Each replicate is scaled to stand for the whole, so their mean is the estimate.
        """
        one_class = np.zeros(len(self.probability), dtype=np.uint8)
        return np.hstack([self.losses_by_class(one_class, 1, _singles(mass)) for mass in masses])

    def losses_by_class(self, classes: kernel.Bytes, count: int, masses: Singles) -> Floats:
        """Replicates by classes of scenario by banks, scaled like `expected_losses`."""
        sums = np.zeros((len(self.portfolio.banks), REPLICATES, count))
        kernel.add_by_class(self.defaults, classes, masses, sums)
        return sums.transpose(1, 2, 0) * REPLICATES

    def given_default(self, bank: str) -> "Sample":
        """The bank defaults in every scenario, which counts by how likely it made that."""
        model, position = self.model, self.portfolio.banks.index(bank)
        barrier = model.thresholds[position] * model.scale - model.offset
        distance = (barrier - model.loadings[position] @ model.factors).astype(float)
        mass = self.probability * ndtr(distance / max(model.own_volatility[position], 1e-9))
        # Scaling each replicate to its share keeps this estimate's error in their scatter.
        mass = mass.reshape(REPLICATES, -1)
        mass /= REPLICATES * mass.sum(axis=1, keepdims=True)
        thresholds = model.thresholds.copy()
        thresholds[position] = _CERTAIN
        forced = model._replace(thresholds=thresholds)
        return Sample(self.portfolio, forced, _singles(mass.ravel()), _defaults(forced))


def loss_curves(portfolio: Portfolio) -> Floats:
    """Each bank's loss given default on the kernel's grid."""
    law = portfolio.recovery_law
    index = kernel.INDEX_GRID if law.is_gaussian else kernel.unsqueezed(kernel.INDEX_GRID)
    return portfolio.recovery.loss(index, law) * np.ones((len(portfolio.banks), 1))


def standard_error(replicates: Floats, axis: int = 0) -> Floats:
    deviations = replicates - replicates.sum(axis=axis, keepdims=True) / REPLICATES
    return np.sqrt((deviations * deviations).sum(axis=axis) / (REPLICATES * (REPLICATES - 1)))


def _aligned_loadings(portfolio: Portfolio, marks: Floats) -> Floats:
    """The same model on axes whose first is the one along which the system loses.

    The other axes follow from the banks' marks, so two weeks meet the same draws in the same way
    whatever the order and signs of their factors.
    """
    order = np.argsort(portfolio.banks)
    probes = marks[:, : portfolio.loadings.shape[1]].copy()
    probes[:, 0] = np.sqrt(portfolio.pd)
    probes *= portfolio.weights[:, None]
    axes, triangle = np.linalg.qr(portfolio.loadings[order].T @ probes[order])
    return portfolio.loadings @ (axes * np.where(triangle.diagonal() < 0, -1, 1))


def _defaults(model: kernel.Model) -> kernel.Defaults:
    return kernel.Defaults(*kernel.find_defaults(model))


def _singles(values: Floats | Singles) -> Singles:
    return np.ascontiguousarray(values, dtype=np.float32)
