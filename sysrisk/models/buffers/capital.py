"""From capital to a probability of default, after Merton (1974)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk.arrays import Floats

_FURTHEST = 8.0  # standard deviations: beyond them a PD would round to 0 or 1


@dataclass(frozen=True)
class CapitalLink:
    """PD(k) = N((ln(1 - v k) - r + s^2 / 2) / s), as in the code of DNB Working Paper 765.

    k is the CET1 ratio, v the risk-weighted share of assets, r the risk-free rate and s the
    volatility of assets. Methods take the change in k, as a fraction.
    """

    ratio: Floats
    risk_weight: Floats
    rate: Floats
    volatility: Floats

    @classmethod
    def implied(cls, pd: Floats, ratio: Floats, risk_weight: Floats, rate: Floats) -> "CapitalLink":
        """With the volatility that gives `pd` today: NaN where a negative rate eats the capital."""
        cushion, score = rate - np.log1p(-risk_weight * ratio), ndtri(pd)
        volatility = score + np.sqrt(score**2 + 2 * np.where(cushion > 0, cushion, np.nan))
        return cls(ratio, risk_weight, rate, volatility)

    def threshold(self, change: Floats) -> Floats:
        drift = self.volatility**2 / 2 - self.rate
        score = (np.log(self._debt(change)) + drift) / self.volatility
        return score.clip(-_FURTHEST, _FURTHEST)

    def threshold_fall(self, change: Floats) -> Floats:
        """By how much a unit of capital lowers the threshold."""
        return self.risk_weight / (self.volatility * self._debt(change))

    def pd(self, change: Floats) -> Floats:
        return ndtr(self.threshold(change))

    def _debt(self, change: Floats) -> Floats:
        return (1 - self.risk_weight * (self.ratio + change)).clip(min=1e-12)
