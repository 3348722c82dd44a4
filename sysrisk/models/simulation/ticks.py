"""The unit in which the simulation counts losses."""

import numpy as np
from numpy.typing import NDArray

# Losses are counted in whole ticks, so that sums are exact: the order of banks cannot matter,
# and equal losses tie.
Ticks = NDArray[np.int32]
TICKS_PER_UNIT = 2**30
