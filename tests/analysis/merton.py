"""The link from capital to PD, by a root finder."""

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm


def merton_pd(pd, ratio, change, risk_weight=1.0, rate=0.005):
    def at(ratio, volatility):
        return norm.cdf((np.log(1 - risk_weight * ratio) - rate + volatility**2 / 2) / volatility)

    return at(ratio + change, brentq(lambda volatility: at(ratio, volatility) - pd, 1e-4, 5))
