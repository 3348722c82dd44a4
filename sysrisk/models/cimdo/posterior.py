"""The distribution nearest the prior that returns the market's PDs: Radev (2023), equations 2, 3.

The posterior is the prior times exp(-1 - mu - the multipliers of the banks in distress). That
leaves banks independent at each point of the prior, so the dual problem has a sum over points where
the paper has one over 2^n cells. It is smooth and convex, and Newton's method solves it.
"""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Floats
from sysrisk.models.cimdo.prior import Prior

_TOLERANCE = 1e-10  # of each PD
_MAX_STEPS = 200
_LONGEST_STEP = 3.0
_BEYOND_A_SAMPLE = 60.0  # such a multiplier seeks a cell that was never drawn
_BANKS_PER_PRODUCT = 8  # few enough that it cannot overflow


@dataclass(frozen=True)
class Posterior(Prior):
    """A mixture like its prior. `multipliers` and `mu` are the paper's lambdas and mu."""

    multipliers: Floats
    mu: float
    converged: bool
    iterations: int


def fit_posterior(prior: Prior, pd: Floats, tolerance: float = _TOLERANCE) -> Posterior:
    if pd.shape != prior.conditional.shape[:1] or not ((pd > 0) & (pd < 1)).all():
        raise ValueError("every bank of the prior needs a PD between 0 and 1")
    multipliers, mass, conditional, log_total = (
        np.zeros(len(pd)),
        prior.mass,
        prior.conditional,
        0.0,
    )
    steps = 0
    while True:
        fitted = conditional @ mass
        converged = bool((np.abs(fitted - pd) <= tolerance * pd).all())
        is_hopeless = prior.are_cells and np.abs(multipliers).max() > _BEYOND_A_SAMPLE
        if converged or is_hopeless or steps == _MAX_STEPS:
            found = (multipliers, log_total - 1, converged, steps)
            return Posterior(mass, conditional, *found, are_cells=prior.are_cells)
        steps += 1
        rooted = conditional * np.sqrt(mass)
        covariance = rooted @ rooted.T - np.outer(fitted, fitted)
        np.fill_diagonal(covariance, fitted * (1 - fitted) + 1e-12 * pd)
        step = np.linalg.solve(covariance, fitted - pd)
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        dual = log_total + multipliers @ pd
        for _ in range(40):
            trial = multipliers + step
            mass, conditional, log_total = _tilted(prior, trial)
            # The allowance is for rounding, which near the solution exceeds the gain.
            if log_total + trial @ pd <= dual - 0.1 * step @ (fitted - pd) + 1e-13:
                break
            step /= 2
        multipliers = trial


def _tilted(prior: Prior, multipliers: Floats) -> tuple[Floats, Floats, float]:
    """The points' masses, the PDs there, and the logarithm of the total before scaling to 1."""
    if prior.are_cells:
        failing, log_gain = prior.conditional, -multipliers @ prior.conditional
    else:
        failing = prior.conditional * np.exp(-multipliers)[:, None]
        either = failing + (1 - prior.conditional)
        log_gain = np.zeros(len(prior.mass))
        for start in range(0, len(either), _BANKS_PER_PRODUCT):
            log_gain += np.log(either[start : start + _BANKS_PER_PRODUCT].prod(axis=0))
        failing /= either
    largest = log_gain.max()
    mass = prior.mass * np.exp(log_gain - largest)
    return mass / mass.sum(), failing, float(largest + np.log(mass.sum()))
