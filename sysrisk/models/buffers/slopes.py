"""The slope of ESS in each bank's PD.

ESS is VaR + E(L - VaR)+ / level, and flat in the VaR (Rockafellar and Uryasev 2002). A higher PD
adds the defaults at the bank's threshold, so the slope is the mean there of what its loss adds to
(L - VaR)+, over the level. Each scenario counts by how likely it makes the bank's assets stand at
the threshold, which is smooth where differences of simulated defaults are not.
"""

import numpy as np

from sysrisk.arrays import Floats, Singles
from sysrisk.models.compiling import compiled
from sysrisk.models.normal import exp2
from sysrisk.models.simulation.kernel import Model
from sysrisk.models.simulation.quantiles import find_tails
from sysrisk.models.simulation.sample import Sample
from sysrisk.models.simulation.ticks import TICKS_PER_UNIT

_single = np.float32
_HALF_LOG2_E = _single(0.5 / np.log(2))


def shortfall_slopes(sample: Sample, level: float) -> tuple[float, Floats]:
    """ESS, and its slope in each PD per unit of that bank's weight."""
    system = sample.portfolio
    if not (system.latent.is_gaussian and system.recovery.is_linked):
        raise ValueError("the slopes are those of the main model")
    losses = sample.losses(np.zeros(len(system.banks), dtype=np.int64), system.weights)
    tails = find_tails(losses, sample.probability, np.array([level]))
    excess = ((losses[0] - tails.cutoff[0, 0]) / TICKS_PER_UNIT).astype(np.float32)
    weights = system.weights.clip(min=1e-12).astype(np.float32)
    added = _added_at_threshold(sample.model, sample.loss, sample.probability, weights, excess)
    return float(tails.shortfalls.mean()), added / level


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _added_at_threshold(
    model: Model, losses: Singles, probability: Singles, weights: Singles, excess: Singles
) -> Floats:
    """`excess` is the system's loss less the VaR."""
    count, added = len(excess), np.zeros(len(weights))
    distance = np.empty(count, np.float32)
    for bank in range(len(weights)):
        for s in range(count):
            distance[s] = model.thresholds[bank]
        for k in range(len(model.factors)):
            factor, loading = model.factors[k], model.loadings[bank, k]
            for s in range(count):
                distance[s] -= loading * factor[s]
        width = max(model.own_volatility[bank], _single(0.02))
        steepness = _HALF_LOG2_E / (width * width)
        loss, per_weight = losses[bank], _single(1) / weights[bank]
        total, gain = _single(1e-30), _single(0)
        for s in range(count):
            mass = probability[s] * exp2(max(-steepness * distance[s] * distance[s], _single(-60)))
            others = excess[s] * per_weight - max(loss[s], _single(0))
            total += mass
            gain += mass * max(abs(loss[s]) + min(others, _single(0)), _single(0))
        added[bank] = gain / total
    return added
