"""CIMDO on the whole correlation matrix, with standard errors: Radev (2023), equations 2 and 3.

The prior is a sample of its cells. The cell in which all banks fail is too rare for that, so it is
integrated on its own, and the others are then scaled to return the prior's PDs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sysrisk.arrays import Floats
from sysrisk.models.cimdo.cells import REPLICATES, sample_cells, uniforms
from sysrisk.models.cimdo.errors import StandardErrors
from sysrisk.models.cimdo.orthant import Orthant
from sysrisk.models.cimdo.posterior import Posterior, fit_posterior
from sysrisk.models.cimdo.prior import Prior

_SINGULAR, _LIFTED = 1e-4, 0.01  # eigenvalues
_ORTHANT_DRAWS, _ORTHANT_ERROR = (2**9, 2**11, 2**13, 2**15), 0.07
_PRIOR_TOLERANCE = 1e-6


@dataclass(frozen=True)
class FullFit:
    """`prior_error` is the largest relative error left in a prior PD."""

    posterior: Posterior
    orthant: Orthant
    errors: StandardErrors
    prior_error: float


def proper(correlation: Floats) -> Floats:
    """The matrix itself where it has an inverse, else `lifted`.

    Pairs measured over different days can contradict each other, and two banks can move as one.
    """
    return correlation if np.linalg.eigvalsh(correlation)[0] >= _SINGULAR else lifted(correlation)


def lifted(correlation: Floats) -> Floats:
    """Leaves about 1% of variance in every direction."""
    values, vectors = np.linalg.eigh(correlation)
    if values[0] >= _LIFTED:
        return correlation
    covariance = (vectors * values.clip(min=_LIFTED)) @ vectors.T
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def fit_full(prior_pd: Floats, correlation: Floats, pd: Floats, draws: int = 2**14) -> FullFit:
    """`correlation` must be `proper`. `draws` is rounded up to a power of two."""
    if len(pd) < 2 or not ((prior_pd > 0) & (prior_pd < 1)).all():
        raise ValueError("CIMDO needs at least two banks, each with a PD between 0 and 1")
    orthant = Orthant.of(ndtri(prior_pd), correlation)
    collapse, collapse_errors = _collapse(orthant)
    collapse = min(collapse, prior_pd.min() * (1 - _PRIOR_TOLERANCE))
    draws = 1 << (max(draws, 2**10) - 1).bit_length()
    cells, masses = sample_cells(prior_pd, correlation, orthant.centre, draws)
    mass = masses[:, :-1].mean(axis=0).clip(min=1e-300)

    others = Prior(mass / mass.sum(), cells[:, :-1], are_cells=True)
    scaled = fit_posterior(others, (prior_pd - collapse) / (1 - collapse), _PRIOR_TOLERANCE)
    prior = Prior(np.append(scaled.mass * (1 - collapse), collapse), cells, are_cells=True)
    posterior = fit_posterior(prior, pd)
    errors = np.column_stack([_left_by(scaled, masses[:, :-1] / mass - 1), collapse_errors])
    prior_error = float(np.abs(prior.pd / prior_pd - 1).max())
    scatter = (1 + _left_by(posterior, errors) / np.sqrt(REPLICATES)).clip(min=1e-9)
    return FullFit(posterior, orthant, StandardErrors(cells, posterior.mass * scatter), prior_error)


def _collapse(orthant: Orthant) -> tuple[float, Floats]:
    """Its probability, and each replicate's relative error."""
    for draws in _ORTHANT_DRAWS:
        logs = orthant.log_estimates(uniforms(len(orthant.order), draws))
        replicates = np.exp(logs - logs.max()).reshape(REPLICATES, -1).mean(axis=1)
        errors = replicates / replicates.mean() - 1
        if errors.std(ddof=1) <= _ORTHANT_ERROR * np.sqrt(REPLICATES):
            break
    return float(np.exp(logs.max()) * replicates.mean()), errors


def _left_by(tilted: Posterior, errors: Floats) -> Floats:
    """To first order, a tilt to given PDs removes the part of the cells' relative errors that is
    linear in which banks fail."""
    terms = np.vstack([np.ones(len(tilted.mass)), tilted.conditional])
    weighted = terms * tilted.mass
    slopes = np.linalg.lstsq(weighted @ terms.T, weighted @ errors.T, rcond=1e-14)[0]
    return errors - slopes.T @ terms
