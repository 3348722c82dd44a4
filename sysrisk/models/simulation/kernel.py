"""The compiled loops. They are deterministic: the caller draws the random numbers.

Only the test for default touches every bank in every scenario, in single precision and without a
branch, so that it compiles to vector instructions. Recoveries, and every sum after them, run over
the list of defaults alone. They release the interpreter's lock, so weeks run side by side.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sysrisk.arrays import Floats, Positions, Singles
from sysrisk.models.compiling import compiled
from sysrisk.models.simulation.draws import REPLICATES
from sysrisk.models.simulation.ticks import TICKS_PER_UNIT, Ticks

_BLOCK = 1024  # scenarios that fit the processor's first cache
_INDEX_LIMIT = 8.0
INDEX_GRID = np.linspace(-_INDEX_LIMIT, _INDEX_LIMIT, 513)
# An index with fat tails has no limit, so it is squeezed onto the grid: this far out is halfway.
_HALFWAY = 4.0

Bytes = NDArray[np.uint8]
_single = np.float32


def unsqueezed(places: Floats) -> Floats:
    """The fat-tailed index that these places on the grid stand for."""
    return _HALFWAY * places / (_INDEX_LIMIT - np.abs(places)).clip(min=1e-3)


class Model(NamedTuple):
    """`curves` has each bank's loss given default on INDEX_GRID.

    With `is_fat`, the recovery index takes `scale` and `offset` too, and the grid is squeezed.
    """

    factors: Singles
    scale: Singles
    offset: Singles
    shocks: Singles
    shock_rows: Positions
    loadings: Singles
    own_volatility: Singles
    thresholds: Singles
    is_linked: bool
    is_fat: bool
    curves: Singles


class Defaults(NamedTuple):
    """Every default's scenario and loss per unit of liabilities, by bank and then by replicate.

    Those of a bank and replicate start at `starts[bank * REPLICATES + replicate]`.
    """

    starts: Positions
    scenario: NDArray[np.uint32]
    loss: Singles


@compiled(nogil=True)
def find_defaults(model: Model) -> tuple[Positions, NDArray[np.uint32], Singles]:
    """The fields of `Defaults`."""
    banks = len(model.thresholds)
    marks = np.empty((banks, len(model.scale)), dtype=np.uint8)
    starts = np.zeros(banks * REPLICATES + 1, dtype=np.int64)
    for bank in range(banks):
        _mark_bank(model, bank, marks[bank], starts[1:])
    for part in range(1, len(starts)):
        starts[part] += starts[part - 1]
    scenarios, losses = np.empty(starts[-1] + 1, np.uint32), np.empty(starts[-1], np.float32)
    for bank in range(banks):
        first, last = starts[bank * REPLICATES], starts[(bank + 1) * REPLICATES]
        list_marked(marks[bank], scenarios[first:])
        _price_defaults(model, bank, scenarios[first:last], losses[first:last])
    return starts, scenarios, losses


@compiled(fastmath=True)
def _mark_bank(model: Model, bank: int, marks: Bytes, counts: Positions) -> None:
    length = len(marks) // REPLICATES
    size = min(_BLOCK, length)
    assets = np.empty(size, dtype=np.float32)
    own, threshold = model.own_volatility[bank], model.thresholds[bank]
    for start in range(0, len(marks), size):
        stop = start + size
        shock, offset = (
            model.shocks[model.shock_rows[bank], 0, start:stop],
            model.offset[start:stop],
        )
        for s in range(size):
            assets[s] = own * shock[s] + offset[s]
        for k in range(len(model.factors)):
            factor, loading = model.factors[k, start:stop], model.loadings[bank, k]
            for s in range(size):
                assets[s] += loading * factor[s]
        scale, marked, count = model.scale[start:stop], marks[start:stop], np.int32(0)
        for s in range(size):
            defaults = assets[s] <= threshold * scale[s]
            marked[s] = defaults
            count = np.int32(count + np.int32(defaults))
        counts[bank * REPLICATES + start // length] += count


@compiled()
def list_marked(marks: Bytes, positions: NDArray[np.uint32]) -> int:
    """Writes where `marks` is 1, and counts those. `positions` needs one place to spare.

    Every position is written and only a marked one kept, so there is no branch to mispredict.
    Marks are read eight at a time because a read may have to wait for the write before it.
    """
    words, count = marks.view(np.uint64), np.uint64(0)
    for w in range(len(words)):
        word = words[w]
        for byte in range(8):
            positions[count] = 8 * w + byte
            count += (word >> np.uint64(8 * byte)) & np.uint64(1)
    return int(np.int64(count))


@compiled(fastmath=True)
def _price_defaults(
    model: Model, bank: int, scenarios: NDArray[np.uint32], losses: Singles
) -> None:
    shock = model.shocks[model.shock_rows[bank], 1]
    own = model.own_volatility[bank] if model.is_linked else _single(1)
    for d in range(len(losses)):
        losses[d] = own * shock[scenarios[d]]
    for k in range(len(model.factors) if model.is_linked else 0):
        factor, loading = model.factors[k], model.loadings[bank, k]
        for d in range(len(losses)):
            losses[d] += loading * factor[scenarios[d]]
    for d in range(len(losses) if model.is_fat else 0):
        index, scale = losses[d] + model.offset[scenarios[d]], model.scale[scenarios[d]]
        losses[d] = _single(_INDEX_LIMIT) * index / (abs(index) + _single(_HALFWAY) * scale)

    curve = model.curves[bank]
    middle, end = _single((len(curve) - 1) / 2), _single(len(curve) - 1.001)
    for d in range(len(losses)):
        losses[d] = min(max(middle + middle / _single(_INDEX_LIMIT) * losses[d], _single(0)), end)
    for d in range(len(losses)):
        cell = np.int32(losses[d])
        low, high = curve[np.uint32(cell)], curve[np.uint32(cell + 1)]
        losses[d] = low + (losses[d] - _single(cell)) * (high - low)


@compiled(nogil=True)
def add_losses(found: Defaults, weights: Floats, series: Positions, totals: Ticks) -> None:
    """Adds each bank's weighted loss to the row of `totals` that `series` names; -1 skips it."""
    for bank in range(len(series)):
        if series[bank] >= 0:
            first, last = found.starts[bank * REPLICATES], found.starts[(bank + 1) * REPLICATES]
            scenarios, losses = found.scenario[first:last], found.loss[first:last]
            total, ticks = totals[series[bank]], _single(weights[bank] * TICKS_PER_UNIT)
            for d in range(len(losses)):
                total[scenarios[d]] += np.int32(ticks * losses[d])


@compiled(nogil=True)
def add_by_class(found: Defaults, classes: Bytes, masses: Singles, sums: Floats) -> None:
    """sums[bank, replicate, class] gains each default's loss times its scenario's mass."""
    for part in range(len(found.starts) - 1):
        first, last = found.starts[part], found.starts[part + 1]
        scenarios, losses = found.scenario[first:last], found.loss[first:last]
        own = sums[part // REPLICATES, part % REPLICATES]
        for d in range(len(losses)):
            own[classes[scenarios[d]]] += masses[scenarios[d]] * losses[d]
