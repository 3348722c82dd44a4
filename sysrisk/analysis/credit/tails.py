"""Simulates a week under other latent variables: Dimitrov and van Wijnbergen (2025), Figure 11."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import polars as pl

from sysrisk.analysis.scenario import Scenario
from sysrisk.analysis.stored import StoredWeek
from sysrisk.models.simulation import Latent, LossTail

DOFS, SKEWS = (math.inf, 10.0, 6.0, 4.0), (0.0, -1.0, -2.0)
USUAL_DOF = 6.0  # the paper's, and what "Student's t" means wherever no other is named
PAPERS_MODELS = {
    "Gaussian": (math.inf, 0.0),
    "Student's t": (USUAL_DOF, 0.0),
    "Skewed t": (USUAL_DOF, -1.0),
}
Tails = dict[tuple[float, float], LossTail]


def tails_by_model(
    stored: StoredWeek, dofs: Sequence[float] = DOFS, skews: Sequence[float] = SKEWS
) -> Tails:
    """Returns the tail for each pair of degrees of freedom and skew, at the week's own PDs."""
    checked = [Scenario(dof=dof, skew=skew) for dof, skew in product(dofs, skews)]
    latents = [Latent(float(one.dof or math.inf), float(one.skew or 0)) for one in checked]
    systems = [replace(stored.portfolio, latent=latent) for latent in latents]
    tails = stored.simulator.tails(systems, stored.levels)
    return {(one.dof, one.skew): tail for one, tail in zip(latents, tails, strict=True)}


def system_figures(stored: StoredWeek, tails: Tails) -> pl.DataFrame:
    rows = [
        (*model, level, tail.var[k], tail.ess[k], tail.ess_se[k])
        for model, tail in tails.items()
        for k, level in enumerate(stored.levels)
    ]
    names = ("dof", "skew", "tail_probability", "var", "ess", "ess_se")
    return pl.DataFrame(rows, dict.fromkeys(names, pl.Float64), orient="row")


def bank_shares(stored: StoredWeek, tails: Tails) -> pl.DataFrame:
    rows = [
        (*model, bank, pces)
        for model, tail in tails.items()
        for bank, pces in zip(stored.portfolio.banks, tail.pces[stored.level], strict=True)
    ]
    return pl.DataFrame(rows, ["dof", "skew", "bank", "pces"], orient="row")
