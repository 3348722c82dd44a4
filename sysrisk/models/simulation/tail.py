"""The loss tail and its attribution: Dimitrov and van Wijnbergen (2025), equations 9 to 11."""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Floats, Singles
from sysrisk.models.simulation.draws import REPLICATES
from sysrisk.models.simulation.quantiles import Tails, classify, find_tails
from sysrisk.models.simulation.sample import Sample, standard_error
from sysrisk.models.simulation.ticks import Ticks

# Scenarios within this share of the level, either side of the VaR, stand for those at the VaR.
_NEAR = 0.1


@dataclass(frozen=True)
class LossTail:
    """Arrays run by level, then by bank or group; `el` by bank. `_se` is a standard error.

    `group_ess` treats each group as a system of its own, per unit of its liabilities.
    """

    levels: Floats
    var: Floats
    ess: Floats
    ess_se: Floats
    mes: Floats
    mes_se: Floats
    pces: Floats
    pces_se: Floats
    el: Floats
    es: Floats
    groups: tuple[str, ...]
    group_pces: Floats
    group_pces_se: Floats
    group_ess: Floats
    group_ess_se: Floats


def loss_tail(sample: Sample, levels: Floats, el: Floats, es: Floats, is_exact: bool) -> LossTail:
    """`el` and `es` are each bank's own; `is_exact` where they do not come from the sample."""
    portfolio = sample.portfolio
    weights = portfolio.weights
    groups = tuple(sorted(set(portfolio.groups)))
    positions = {group: position for position, group in enumerate(groups)}
    series = np.array([positions[group] for group in portfolio.groups] or [0] * len(weights))
    in_group = np.equal.outer(series, np.arange(len(groups))).astype(float)

    by_group = sample.losses(series, weights)
    system = by_group.sum(axis=0, dtype=np.int32)
    var, mes, sampled_el = _marginal_shortfalls(sample, system, levels)
    if is_exact:
        mes = _controlled(mes, sampled_el - el, levels)
    mean = mes.mean(axis=0)
    mes += mean.clip(0, 1) - mean
    own = find_tails(by_group[: len(groups)], sample.probability, levels).shortfalls
    own /= (weights @ in_group).clip(min=1e-300)[:, None, None]

    parts = mes * weights
    ess = parts.sum(axis=2)
    total = ess.mean(axis=0)[:, None].clip(min=1e-300)
    pces = parts.mean(axis=0) / total
    pces_errors = (parts - pces * ess[..., None]) / total
    return LossTail(
        levels=levels,
        var=var,
        ess=ess.mean(axis=0),
        ess_se=standard_error(ess),
        mes=mes.mean(axis=0).clip(0, 1),
        mes_se=standard_error(mes),
        pces=pces,
        pces_se=standard_error(pces_errors),
        el=el,
        es=es,
        groups=groups,
        group_pces=pces @ in_group,
        group_pces_se=standard_error(pces_errors @ in_group),
        group_ess=own.mean(axis=2).T,
        group_ess_se=standard_error(own, axis=2).T,
    )


def tail_masses(losses: Ticks, probability: Singles, tails: Tails, series: int = 0) -> Singles:
    """Levels by scenarios: the probability with which each scenario is in the series' tail."""
    cutoff, tie_share = tails.cutoff[series, :, None], tails.tie_share[series, :, None]
    return probability * np.where(losses == cutoff, tie_share.astype(np.float32), losses > cutoff)


def _marginal_shortfalls(
    sample: Sample, system: Ticks, levels: Floats
) -> tuple[Floats, Floats, Floats]:
    """The VaR by level, MES by replicate, level and bank, and EL by replicate and bank.

    Replicates share one VaR, so each has a little more or less than the level in its tail. Making
    that up with the banks' losses at the VaR gives each the error it would have on its own.
    """
    count = len(levels)
    edges = np.concatenate([levels, levels * (1 + _NEAR), levels * (1 - _NEAR)])
    found = find_tails(system[None], sample.probability, edges)
    cutoff, var = found.cutoff[0], found.var[0, :count]
    classes, masses = np.empty(len(system), np.uint8), np.zeros((REPLICATES, 2 * len(edges) + 1))
    classify(system, sample.probability, cutoff, classes, masses)
    sums = sample.losses_by_class(classes, masses.shape[1], sample.probability)

    at_edge = (cutoff < cutoff[:, None]).sum(axis=1) + (cutoff <= cutoff[:, None]).sum(axis=1)
    own, low, high = at_edge.reshape(3, count, 1)
    every = np.arange(masses.shape[1])
    in_tail = (every > own) + (every == own) * found.tie_share[0, :count, None]
    near = ((every >= low) & (every <= high)) @ sums.sum(axis=0)
    at_var = near * (var / (near @ sample.portfolio.weights).clip(min=1e-300))[:, None]
    lacking = (masses.sum(axis=0) - masses * REPLICATES) @ in_tail.T
    return var, (in_tail @ sums + lacking[..., None] * at_var) / levels[:, None], sums.sum(axis=1)


def _controlled(mes: Floats, el_errors: Floats, levels: Floats) -> Floats:
    """Takes out the part of each replicate's error that shows in its EL, which is known exactly.

    The slope comes from the other replicates only, so that the estimate stays unbiased.
    """

    def of_others(values: Floats) -> Floats:
        return (values.sum(axis=0) - values) / (REPLICATES - 1)

    x = el_errors[:, None]
    covariance = of_others(x * mes) - of_others(x) * of_others(mes)
    variance = of_others(x * x) - of_others(x) ** 2
    return mes - x * (covariance / variance.clip(min=1e-30)).clip(0, 1 / levels[:, None])
