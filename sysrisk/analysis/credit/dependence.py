"""Gives a week's correlations by pair and by principal component, and each country on its own.

These are Figures 3 and 4 and Annex Figure 2 of Dimitrov and van Wijnbergen (2025).
"""

from dataclasses import replace

import numpy as np
import polars as pl

from sysrisk.analysis.stored import StoredWeek
from sysrisk.arrays import Floats
from sysrisk.models.factors import fit_factors
from sysrisk.models.joint_defaults import default_counts, pair_defaults
from sysrisk.models.simulation import Portfolio, Simulator
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.core.model import CORRELATIONS

_NATIONAL = {"country": pl.String, "bank": pl.String} | dict.fromkeys(
    ("pces", "pces_se", "tail_probability"), pl.Float64
)
_BANK_DRAWS = 2**20


def scree(stored: StoredWeek) -> pl.DataFrame:
    values = np.linalg.eigvalsh(_matrix(stored))[::-1]
    shares = values / len(values)
    components = np.arange(1, len(values) + 1)
    return pl.DataFrame({"component": components, "share": shares, "cumulative": shares.cumsum()})


def ranked_pairs(stored: StoredWeek) -> pl.DataFrame:
    """Returns each pair once, the larger bank first and the likeliest to fail together on top."""
    system = stored.portfolio
    by_size = np.argsort(-system.weights, kind="stable")
    one, other = by_size[np.array(np.triu_indices(len(by_size), 1))]
    columns = {
        "bank": stored.banks["bank"].gather(one),
        "other": stored.banks["bank"].gather(other),
    }
    for prefix, matrix in (("", _matrix(stored)), ("factor_", system.loadings @ system.loadings.T)):
        joint = pair_defaults(system.pd, matrix)[one, other]
        figures = {
            "correlation": matrix[one, other],
            "jpd": joint,
            "cpd": joint / system.pd[other],
            "reverse_cpd": joint / system.pd[one],
        }
        columns |= {prefix + name: pl.Series(values) for name, values in figures.items()}
    return pl.DataFrame(columns).sort("jpd", descending=True, maintain_order=True)


def national_shares(stored: StoredWeek) -> pl.DataFrame:
    """Returns PCES within each country of two banks or more, in a tail deep enough for it."""
    system, matrix, rows = stored.portfolio, _matrix(stored), []
    for country in sorted(set(system.groups)):
        own = np.flatnonzero(np.array(system.groups) == country)
        if len(own) < 2:
            continue
        loadings = system.loadings[own]
        if len(own) > 2:
            loadings = fit_factors(matrix[np.ix_(own, own)], loadings.shape[1]).loadings
        banks, weights = tuple(system.banks[k] for k in own), system.weights[own]
        changes = {"weights": weights / weights.sum(), "pd": system.pd[own], "loadings": loadings}
        alone = replace(system, banks=banks, groups=(), **changes)
        level = national_level(stored, alone)
        simulator = precise_simulator(stored.simulation.seed, stored.simulator, len(own))
        tail = simulator.tail(alone, [level])
        shares = zip(banks, tail.pces[0], tail.pces_se[0], strict=True)
        rows += [(country, *share, level) for share in shares]
    whole = stored.banks.select("bank", system_pces="pces")
    buffers = stored.project.warehouse.read(BANKS).select("bank", "osii_buffer_pct")
    national = pl.DataFrame(rows, _NATIONAL, orient="row").join(whole, on="bank")
    return national.join(buffers, on="bank", how="left").sort("country", -pl.col("pces"), "bank")


def _matrix(stored: StoredWeek) -> Floats:
    rows = stored.project.warehouse.read(CORRELATIONS, stored.week, stored.week)
    matrix = rows["correlation"].to_numpy().reshape(len(stored.estimated.banks), -1)
    return stored.estimated.completed(matrix, stored.portfolio.banks, stored.portfolio.loadings)


def national_level(stored: StoredWeek, country: Portfolio) -> float:
    """Returns the worse half of the years with a loss, or the headline's tail if that is narrower.

    A tail that holds all of them has a VaR of zero, and its shares are those of expected loss.
    """
    with_a_loss = 1 - default_counts(country.pd, country.loadings).probability[0]
    return min(stored.simulation.tail_probability, float(f"{with_a_loss / 2:.2g}"))


def draws_for(banks: int) -> int:
    """Returns the draws for so many banks. A few need more, and take no longer on them."""
    return 2 ** int(np.log2(_BANK_DRAWS / max(banks, 4)))


def precise_simulator(seed: int, usual: Simulator, banks: int) -> Simulator:
    return Simulator(seed, draws_for(banks)) if draws_for(banks) > usual.draws else usual
