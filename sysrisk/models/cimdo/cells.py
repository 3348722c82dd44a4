"""A Gaussian prior with any correlation matrix, as a weighted sample of its 2^n cells.

Half the draws are of one bank in distress and the others given that (Owen, Maximov and Chertkov
2019). The rest are shifted, in stages, to where every bank fails, because the posterior can move
weight there. Each draw is weighted against the whole mixture, which bounds its weight.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sysrisk.arrays import Floats, Singles

REPLICATES = 16
_STAGES = 8
_LIKELY = 0.5


def sample_cells(
    pd: Floats, correlation: Floats, collapse: Floats, draws: int
) -> tuple[Floats, Floats]:
    """The cells drawn, as banks by cells, and each replicate's estimate of their probabilities.

    A 1 is distress; the first cell has none, and counts rise to all. `pd` fixes the thresholds, and
    `collapse` is where the banks stand when all fail.
    """
    count, half, thresholds = len(pd), draws // 2, ndtri(pd)
    values, vectors = np.linalg.eigh(correlation)
    # The symmetric root moves little with the matrix, so neighbouring weeks share their errors.
    root = (vectors * np.sqrt(values)) @ vectors.T
    assets = _normals(count, draws) @ root.astype(np.float32)

    chosen = np.arange(half) * count // half
    depths = ndtri(pd[chosen] * uniforms(1, half)[0]) - assets[np.arange(half), chosen]
    assets[:half] += depths.astype(np.float32)[:, None] * correlation.astype(np.float32)[chosen]
    centres = _centres(thresholds, correlation, collapse)
    assets[half:] += centres.astype(np.float32).repeat(half // _STAGES, axis=0)

    failing = assets <= thresholds.astype(np.float32)
    failing[np.arange(half), chosen] = True  # whatever the rounding
    slopes = np.linalg.solve(correlation, centres.T)
    log_ratios = assets @ slopes.astype(np.float32) - (centres * slopes.T).sum(axis=1) / 2
    density = np.exp(log_ratios.clip(-600, 600)) @ np.full(_STAGES, half / _STAGES)
    density += failing @ (np.bincount(chosen, minlength=count) / pd)
    return _by_cell(failing, 1 / density)


def _centres(thresholds: Floats, correlation: Floats, collapse: Floats) -> Floats:
    """From calm to where half the banks fail, by the likeliest way; then on to the collapse."""
    common = correlation.sum(axis=1)
    halfway = common * thresholds.sum() / common.sum()
    early, late = np.array([[0, 0.5, 0.75, 1]]).T, np.array([[0.25, 0.5, 0.75, 1]]).T
    return np.vstack([early * halfway, halfway + late * (collapse - halfway)])


def _by_cell(failing: NDArray[np.bool_], weights: Floats) -> tuple[Floats, Floats]:
    count = failing.shape[1]
    ends = np.array([[False], [True]]).repeat(count, axis=1)
    failing, weights = np.vstack([failing, ends]), np.append(weights, [0, 0])
    cell = failing.sum(axis=1)
    for start in range(0, count, 32):
        part = failing[:, start : start + 32]
        codes = (cell << 32) + (part @ 2.0 ** np.arange(part.shape[1])).astype(np.int64)
        cell = np.unique(codes, return_inverse=True)[1]
    size = cell.max() + 1
    example = np.empty(size, dtype=np.int64)
    example[cell] = np.arange(len(cell))
    places = np.arange(len(cell)) % REPLICATES * size + cell
    masses = np.bincount(places, weights, REPLICATES * size).reshape(REPLICATES, size) * REPLICATES
    # Distress is what the draws are aimed at, so calm is best known as the remainder.
    if (distress := masses[:, 1:].sum(axis=1)).mean() < _LIKELY or not masses[:, 0].all():
        masses[:, 0] = (1 - distress).clip(min=1e-12)
    return np.ascontiguousarray(failing[example].T, dtype=float), masses.astype(float)


@lru_cache(maxsize=4)
def _normals(banks: int, draws: int) -> Singles:
    streams = (np.random.default_rng([0, bank]) for bank in range(banks))
    return np.column_stack([one.standard_normal(draws, dtype=np.float32) for one in streams])


@lru_cache(maxsize=16)
def uniforms(rows: int, draws: int) -> Floats:
    """The same for every week, and never 0."""
    return 1 - np.array([np.random.default_rng([1, row]).random(draws) for row in range(rows)])
