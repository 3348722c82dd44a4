"""Buffers in whole steps, as supervisors set them."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import eye, kron

from sysrisk.arrays import Floats
from sysrisk.models.buffers.allocation import Allocation, Problem

_NEIGHBOURS = np.arange(-1, 3)
_PER_STEP = 1e4  # makes the solver's absolute tolerance a negligible share of the budget
_MOST_NODES = 2000
_RATES = (1.0, 0.5, 0.2)


def in_steps(
    problem: Problem,
    allocation: Allocation,
    step: float,
    risk: Callable[[Floats], float] | None = None,
) -> Floats:
    """Multiples of `step` near the allocation's buffers, within the cap and the budget.

    The slope of ESS can fall more slowly than the PD, so `risk` chooses among a few such rates.
    """
    if risk is None:
        return _knapsack(problem, allocation, step, 1.0)
    return min((_knapsack(problem, allocation, step, rate) for rate in _RATES), key=risk)


def _knapsack(problem: Problem, allocation: Allocation, step: float, rate: float) -> Floats:
    """Plain rounding can overspend. This gives up least of the gauge's integral."""
    buffers, weights = allocation.buffers[:, None], problem.portfolio.weights[:, None]
    counts = (np.floor(buffers / step + 1e-9) + _NEIGHBOURS).clip(0, problem.cap / step + 1e-9) // 1
    decay = rate * problem.decay(allocation.buffers)[:, None]
    gauge = (allocation.gauge - allocation.gauge.max())[:, None]
    forgone = weights * np.exp(gauge) * np.expm1(-decay * (counts * step - buffers)) / decay
    choice = milp(
        (forgone * _PER_STEP / step).ravel(),
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(kron(eye(len(counts)), np.ones((1, len(_NEIGHBOURS)))), 1, 1),
            LinearConstraint(
                (weights * counts * _PER_STEP).ravel(), ub=problem.average / step * _PER_STEP
            ),
        ],
        options={"node_limit": _MOST_NODES},
    ).x
    chosen = np.ones(len(counts), int) if choice is None else choice.reshape(counts.shape).argmax(1)
    return (counts[np.arange(len(counts)), chosen] * step).round(12)
