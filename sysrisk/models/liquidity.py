"""Tells quotes that carry little information from the way they follow the other banks'.

A quote that trades seldom takes in news late, so its correlation with the market grows with the
span over which changes are measured (Epps 1979).
"""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Flags, Floats
from sysrisk.models.dependence import overlapping_sums

_FEWEST_OTHERS = 3
_STANDARD_ERRORS = 2.0
_PROMPT_SHARE = 0.85  # of the usual weekly correlation


@dataclass(frozen=True)
class Liquidity:
    """Per bank, its correlation with the median of the others; NaN where there is none."""

    weekly: Floats
    long: Floats
    periods: Floats
    horizon: int

    @property
    def usual(self) -> float:
        known = self.weekly[~np.isnan(self.weekly)]
        return float(np.median(known)) if len(known) else np.nan

    def lags(self, gap: float) -> Flags:
        """The long correlation exceeds the weekly one by `gap` and by more than chance, and the
        weekly one is clearly below the other banks'.

        Where changes are independent over time, the two differ in Fisher's transform with a
        variance of the sum of the squared Bartlett weights off lag zero, over the periods.
        """
        weights = 1 - np.arange(1, self.horizon) / self.horizon
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt(2 * (weights @ weights) / self.periods)
            excess = np.arctanh(self.long) - np.arctanh(self.weekly)
        is_low = self.weekly < _PROMPT_SHARE * self.usual
        return is_low & (self.long - self.weekly >= gap) & (excess >= _STANDARD_ERRORS * error)

    def is_detached(self, share: float) -> Flags:
        """The weekly correlation is under `share` of the banks' median, and not by chance."""
        usual = self.usual
        with np.errstate(divide="ignore", invalid="ignore"):
            lack = (np.arctanh(usual) - np.arctanh(self.weekly)) * np.sqrt(self.periods - 3)
        return (self.weekly < share * usual) & (lack >= 2 * _STANDARD_ERRORS)


def liquidity(changes: Floats, horizon: int) -> Liquidity:
    """`changes` are periods by banks."""
    market = median_of_others(changes)
    both = np.isfinite(changes + market)
    own, market = np.where(both, changes, np.nan), np.where(both, market, np.nan)
    long = _correlation(overlapping_sums(own, horizon), overlapping_sums(market, horizon))
    return Liquidity(_correlation(own, market), long, both.sum(axis=0).astype(float), horizon)


def median_of_others(changes: Floats) -> Floats:
    """For each present cell, the median of the rest of its row; NaN if those are too few."""
    ordered = np.sort(changes, axis=1)
    others = np.isfinite(changes).sum(axis=1, keepdims=True) - 1
    rows, middle = np.arange(len(changes))[:, None], []
    for at in ((others - 1) // 2, others // 2):
        value, following = (
            ordered[rows, place.clip(0, changes.shape[1] - 1)] for place in (at, at + 1)
        )
        middle.append(np.where(changes <= value, following, value))
    is_known = np.isfinite(changes) & (others >= _FEWEST_OTHERS)
    return np.where(is_known, (middle[0] + middle[1]) / 2, np.nan)


def _correlation(one: Floats, other: Floats) -> Floats:
    """Column by column, of two matrices with the same gaps."""
    gaps = np.isnan(one)
    one, other = (np.where(gaps, 0.0, overlapping_sums(values, 1)) for values in (one, other))
    scale = np.sqrt((one**2).sum(axis=0) * (other**2).sum(axis=0))
    return ((one * other).sum(axis=0) / np.where(scale > 0, scale, np.nan)).clip(-1, 1)
