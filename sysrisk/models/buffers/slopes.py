"""The slope of ESS in each bank's PD.

ESS is VaR + E(L - VaR)+ / level, and flat in the VaR (Rockafellar and Uryasev 2002). A higher PD
adds the defaults at the bank's threshold, so the slope is the mean there of what its loss adds to
(L - VaR)+, over the level. Each scenario counts by how likely it makes the bank's assets stand at
the threshold, which is smooth where differences of simulated defaults are not.
"""

import numpy as np

from sysrisk.arrays import Floats, Singles
from sysrisk.models.compiling import compiled
from sysrisk.models.simulation.draws import REPLICATES
from sysrisk.models.simulation.kernel import INDEX_GRID, Defaults, Model
from sysrisk.models.simulation.quantiles import find_tails
from sysrisk.models.simulation.sample import Sample
from sysrisk.models.simulation.ticks import TICKS_PER_UNIT

_single = np.float32


def shortfall_slopes(sample: Sample, level: float) -> tuple[float, Floats]:
    """ESS, and its slope in each PD per unit of that bank's weight."""
    system = sample.portfolio
    if not (system.latent.is_gaussian and system.recovery.is_linked):
        raise ValueError("the slopes are those of the main model")
    losses = sample.losses(np.zeros(len(system.banks), dtype=np.int64), system.weights)
    tails = find_tails(losses, sample.probability, np.array([level]))
    excess = ((losses[0] - tails.cutoff[0, 0]) / TICKS_PER_UNIT).astype(np.float32)
    weights = system.weights.clip(min=1e-12).astype(np.float32)
    added = _added_at_threshold(sample.model, sample.defaults, sample.probability, weights, excess)
    return float(tails.shortfalls.mean()), added / level


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _added_at_threshold(
    model: Model, defaults: Defaults, probability: Singles, weights: Singles, excess: Singles
) -> Floats:
    """`excess` is the system's loss less the VaR."""
    count, added = len(excess), np.zeros(len(weights))
    common, others = np.empty(count, np.float32), np.empty(count, np.float32)
    mass, index = np.empty(count, np.float32), np.empty(count, np.float32)
    for bank in range(len(weights)):
        per_weight = _single(1) / weights[bank]
        for s in range(count):
            common[s], others[s] = 0, excess[s] * per_weight
        for k in range(len(model.factors)):
            factor, loading = model.factors[k], model.loadings[bank, k]
            for s in range(count):
                common[s] += loading * factor[s]
        first, last = defaults.starts[bank * REPLICATES], defaults.starts[(bank + 1) * REPLICATES]
        for d in range(first, last):
            others[defaults.scenario[d]] -= defaults.loss[d]

        curve, shock = model.curves[bank], model.shocks[model.shock_rows[bank], 1]
        own, threshold = max(model.own_volatility[bank], _single(0.02)), model.thresholds[bank]
        middle, end = _single((len(curve) - 1) / 2), _single(len(curve) - 1.001)
        per_unit, sharpness = middle / _single(INDEX_GRID[-1]), _single(1) / own
        total, gain = _single(1e-30), _single(0)
        for s in range(count):
            mass[s] = probability[s] * _bell((threshold - common[s]) * sharpness)
            index[s] = min(max(middle + per_unit * (common[s] + own * shock[s]), _single(0)), end)
            total += mass[s]
        for s in range(count):
            cell = np.int32(index[s])
            low, high = curve[np.uint32(cell)], curve[np.uint32(cell + 1)]
            loss = low + (index[s] - _single(cell)) * (high - low)
            gain += mass[s] * max(loss + min(others[s], _single(0)), _single(0))
        added[bank] = gain / total
    return added


@compiled(fastmath=True, error_model="numpy", inline="always")
def _bell(score: np.float32) -> np.float32:
    """exp(-score^2 / 2) within 1e-5, in a form that compiles to vector code."""
    x = min(score * score, _single(100)) * _single(1 / 64)
    value = _single(1) + x * (_single(1) + x * (_single(1 / 2) + x * _single(1 / 6)))
    for _ in range(5):
        value *= value
    return _single(1) / value
