"""Hamilton's filter and its backward pass, over histories of recent states."""

import numpy as np
from numpy.typing import NDArray

from sysrisk.models.compiling import compiled


@compiled(error_model="numpy")
def forward_backward(
    moves: NDArray[np.float64],
    following: NDArray[np.int64],
    filtered: NDArray[np.float64],
    ahead: NDArray[np.float64],
    scales: NDArray[np.float64],
) -> None:
    """`moves[t, h, s]` is the density of going from history h to state s and seeing day t.

    Fills `filtered` from its first row and `ahead` from its last, and turns `moves` into the
    probability of each move given all days.
    """
    days, histories, states = moves.shape
    for day in range(days):
        for history in range(histories):
            for state in range(states):
                mass = filtered[day, history] * moves[day, history, state]
                filtered[day + 1, following[history, state]] += mass
                scales[day] += mass
        for history in range(histories):
            filtered[day + 1, history] /= scales[day]
    for back in range(days):
        day = days - 1 - back
        for history in range(histories):
            for state in range(states):
                mass = moves[day, history, state] * ahead[day + 1, following[history, state]]
                mass /= scales[day]
                ahead[day, history] += mass
                moves[day, history, state] = mass * filtered[day, history]
