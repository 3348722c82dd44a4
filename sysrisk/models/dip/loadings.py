"""How many factors the premium takes: Black et al. (2013), Appendix A, steps 4 to 6."""

from sysrisk.arrays import Floats
from sysrisk.models.factors import FactorFit, fit_factors

_FEWEST_FACTORS = 3


def fit_enough(correlation: Floats, pseudo_r2: float, max_factors: int) -> FactorFit:
    """The fewest factors, from three, whose fit to a banks-by-banks matrix reaches `pseudo_r2`."""
    most = min(max_factors, max(1, len(correlation) - 1))
    factors = min(_FEWEST_FACTORS, most)
    while (fit := fit_factors(correlation, factors)).pseudo_r2 < pseudo_r2 and factors < most:
        factors += 1
    return fit
