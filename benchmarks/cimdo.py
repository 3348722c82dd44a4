"""A week of CIMDO against a week of the NumPy baseline, and its growth with the banks."""

from functools import partial

import numpy as np

from benchmarks.dip import best_seconds, invented_system
from benchmarks.numpy_baseline import plain_week
from sysrisk.models.cimdo import distress_measures, fit_full
from sysrisk.models.simulation import Portfolio

_SIZES = (27, 54, 108, 216)


def _week(system: Portfolio) -> None:
    """From the matrix to every measure and its error, with PDs at about twice their mean."""
    matrix = system.loadings @ system.loadings.T + np.diag(1 - system.share)
    prior_pd = system.pd * np.random.default_rng(0).uniform(0.3, 0.7, len(system.pd))
    fit = fit_full(prior_pd, matrix, system.pd)
    errors = (fit.errors.dependence, fit.errors.more_given)
    if not fit.posterior.converged or np.isnan(errors).any():
        raise RuntimeError("CIMDO did not converge")
    distress_measures(fit.posterior)


def main() -> None:
    systems = [invented_system(banks, 0.02) for banks in _SIZES]
    first = systems[0]
    plain = best_seconds(lambda: plain_week(first.weights, first.pd, first.loadings), 3)
    seconds = [best_seconds(partial(_week, system), 3) for system in systems]
    print(
        f"CIMDO, 27 invented banks: {seconds[0] * 1e3:.1f} ms, or {seconds[0] / plain:.3f} of a "
        f"NumPy baseline week of {plain * 1e3:.0f} ms (target 0.2)."
    )
    listed = ", ".join(f"{n} in {t * 1e3:.0f} ms" for n, t in zip(_SIZES, seconds, strict=True))
    power = np.polyfit(np.log(_SIZES), np.log(seconds), 1)[0]
    print(f"CIMDO by banks: {listed}. Time grows as banks to the power {power:.1f}.")


if __name__ == "__main__":
    main()
