"""Hamilton's filter and its backward pass, over histories of recent states."""

import math

import numpy as np

from sysrisk.arrays import Floats, Positions
from sysrisk.models.compiling import compiled


@compiled(nogil=True, error_model="numpy")
def weigh_by_density(moves: Floats, errors: Floats, variance: Floats, factors: Floats) -> float:
    """Multiplies `moves` by each error's density, whose variance is a history's times a state's.

    Taking out each day's smallest exponent keeps a crash from underflowing in every state.
    Returns the logarithm of all that was taken out.
    """
    days, histories, states = moves.shape
    taken, widest, roots = 0.0, 0.0, np.empty(states)
    for state in range(states):
        widest, roots[state] = max(widest, factors[state]), 1 / math.sqrt(factors[state])
    for day in range(days):
        highest = 0.0
        for history in range(histories):
            highest = max(highest, variance[history, day])
        least = errors[day] ** 2 / highest / widest
        taken -= (least + math.log(2 * math.pi)) / 2
        for history in range(histories):
            root = 1 / math.sqrt(variance[history, day])
            for state in range(states):
                scale = root * roots[state]
                surprise = (errors[day] * scale) ** 2
                moves[day, history, state] *= math.exp((least - surprise) / 2) * scale
    return taken


@compiled(nogil=True, error_model="numpy")
def scores(
    smoothed: Floats, errors: Floats, variance: Floats, factors: Floats
) -> tuple[Floats, Floats, Floats]:
    """The smoothed slopes of the log densities in each of the other three arguments."""
    days, histories, states = smoothed.shape
    by_error, by_variance, by_factor = np.zeros(days), np.zeros((histories, days)), np.zeros(states)
    for state in range(states):
        per_factor, total = 1 / factors[state], 0.0
        for history in range(histories):
            for day in range(days):
                mass, per_variance = smoothed[day, history, state], 1 / variance[history, day]
                pull = errors[day] * per_variance * per_factor
                by_log_variance = mass * (errors[day] * pull - 1) / 2
                by_error[day] -= mass * pull
                by_variance[history, day] += by_log_variance * per_variance
                total += by_log_variance
        by_factor[state] = total * per_factor
    return by_error, by_variance, by_factor


@compiled(nogil=True, error_model="numpy")
def forward_backward(
    moves: Floats, following: Positions, filtered: Floats, ahead: Floats, scales: Floats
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
