"""Whether banks have their worst days together.

Coles, Heffernan and Tawn (1999), section 3, as Poon, Rockinger and Tawn (2004) estimate it and
Balla, Ergen and Migueis (2014) apply it to banks.
"""

from dataclasses import dataclass

import numpy as np

from sysrisk.arrays import Flags, Floats

_ONE_SIDED_5_PERCENT = 1.645


@dataclass(frozen=True)
class TailDependence:
    """Banks by banks.

    `chi` is the probability that one is in its tail given that the other is: the tail's
    probability if they are independent, 1 in lockstep. `chi_bar` is 0 and 1 in those cases, and
    is 1 whenever `chi` stays above 0 however far out the tail lies. `is_dependent` says that
    this was not rejected.
    """

    chi: Floats
    chi_bar: Floats
    is_dependent: Flags


def tail_dependence(returns: Floats, tail_probability: float) -> TailDependence:
    """`returns` is days by banks, without gaps.

    Only their ranks count, so their unit does not matter.
    """
    days = len(returns)
    count = round(tail_probability * days)
    ranks = returns.T.argsort(axis=1, kind="stable").argsort(axis=1) + 1
    in_tail = (ranks <= count).astype(np.float64)
    # The Hill estimate of the tail of the smaller of two unit Frechet losses.
    frechet = -np.log(-np.log1p(-ranks / (days + 1)))
    index = np.empty((len(ranks), len(ranks)))
    for bank, own in enumerate(frechet):
        largest = np.partition(np.minimum(own, frechet[bank:]), -count - 1)[:, -count - 1 :]
        index[bank, bank:] = index[bank:, bank] = largest[:, 1:].mean(axis=1) - largest[:, 0]
    chi_bar = 2 * index - 1
    is_dependent = chi_bar + _ONE_SIDED_5_PERCENT * (chi_bar + 1) / np.sqrt(count) >= 1
    return TailDependence(in_tail @ in_tail.T / count, np.minimum(chi_bar, 1), is_dependent)
