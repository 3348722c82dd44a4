"""Tail dependence by quantile regression: Di Cesare and Rogantini Picco (2018), sections 3, 4."""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Floats, Positions
from sysrisk.models.quantile_regression import QuantileFits, fit_pairs


@dataclass(frozen=True)
class Covar:
    """Per bank, as positive losses. `system_fits` explain the system; `own_fits` the bank."""

    delta: Floats
    exposure: Floats
    system_fits: QuantileFits
    own_fits: QuantileFits


def delta_covar(returns: Floats, system: Floats, states: Floats, quantile: float) -> Covar:
    """Adrian and Brunnermeier (2016); the survey's equation 3.

    `states` are known before each period's returns. With them, a series' VaR and median are its
    own quantile regressions on the states, at the last period.
    """
    banks = returns.shape[1]
    series = np.column_stack([returns, system])
    to_bank = np.column_stack([np.full(banks, banks), np.arange(banks)])
    system_fits = fit_pairs(series, to_bank, states, quantile)
    own_fits = fit_pairs(series, to_bank[:, ::-1], states, quantile)
    distress = _quantiles(series, states, 0.5) - _quantiles(series, states, quantile)
    return Covar(
        system_fits.coefficients[:, -1] * distress[:banks],
        own_fits.coefficients[:, -1] * distress[banks],
        system_fits,
        own_fits,
    )


def corisk(
    spreads: Floats, states: Floats, quantile: float
) -> tuple[Positions, Floats, QuantileFits]:
    """IMF (2009); the survey's equation 7, as a fraction and at the last period's states.

    Returns each ordered pair of banks, and how far the first's spread goes beyond its own quantile
    when the second's stands at its quantile.
    """
    pairs = np.argwhere(~np.eye(spreads.shape[1], dtype=bool))
    fits = fit_pairs(spreads, pairs, states, quantile)
    high = column_quantiles(spreads, quantile)
    fitted = fits.coefficients[:, :-1] @ np.append(1.0, states[-1])
    fitted += fits.coefficients[:, -1] * high[pairs[:, 1]]
    return pairs, fitted / high[pairs[:, 0]] - 1, fits


def column_quantiles(series: Floats, quantile: float) -> Floats:
    """`np.nanquantile` down the columns, without its loop over them."""
    ordered, columns = np.sort(series, axis=0), np.arange(series.shape[1])
    place = quantile * (np.isfinite(series).sum(axis=0) - 1).clip(min=0)
    low, high = (ordered[edge(place).astype(int), columns] for edge in (np.floor, np.ceil))
    return low + (place % 1) * (high - low)


def _quantiles(series: Floats, states: Floats, quantile: float) -> Floats:
    if not states.shape[1]:
        return column_quantiles(series, quantile)
    count = series.shape[1]
    on_last_state = np.column_stack([np.arange(count), np.full(count, count)])
    fits = fit_pairs(
        np.column_stack([series, states[:, -1]]), on_last_state, states[:, :-1], quantile
    )
    return fits.coefficients @ np.append(1.0, states[-1])
