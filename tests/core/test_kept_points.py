import numpy as np

from sysrisk.models.simulation import draws


def test_kept_sobol_points_are_those_of_their_own_seed():
    for seed in (1, 1, 2, 1):
        kept = draws._sobol_points.__wrapped__(seed, 1024, 7)
        assert np.array_equal(kept, draws._scrambled(seed, 1024, 7))
