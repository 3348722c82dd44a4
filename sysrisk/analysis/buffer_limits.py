"""Says what a proposal of buffers may do, and which limit gives way where they conflict."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from sysrisk.arrays import Floats
from sysrisk.errors import InputError
from sysrisk.wording import listing

METHODS = {
    "equal-impact": "even out the banks' systemic costs of default",
    "min-risk": "leave the least risk",
}
CAP, MAX_CHANGE, FLOOR, WEEKS = 0.03, 0.005, 0.0025, 52
PD_LIMIT = 0.05
LEADERS = 3
NEGLIGIBLE, SMALL = 0.001, 0.01  # shares of the system's liabilities
NO_LIMIT = "budget"
_HIGHEST, _SMALLEST_STEP, _MOST_WEEKS = 0.2, 1e-4, 5200
_CLOSE = 1e-9


@dataclass(frozen=True)
class Policy:
    """Says how to set buffers, in fractions. A limit that is None is the default one."""

    method: str = "equal-impact"
    average: float | None = None
    cap: float | None = None
    step: float | None = None
    country: str | None = None
    weeks: int = WEEKS
    max_change: float | None = None
    floor: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"There is no method {self.method!r}. Choose {' or '.join(METHODS)}.")
        if not (1 <= self.weeks <= _MOST_WEEKS and self.weeks == int(self.weeks)):
            raise InputError(
                f"A proposal rests on 1 to {_MOST_WEEKS} whole weeks, not {self.weeks}."
            )
        if self.cap is not None and not 0 < self.cap <= _HIGHEST:
            raise InputError(
                f"A cap of {percent(self.cap)} is not above 0% and at most {_HIGHEST:.0%}."
            )
        cap = self.cap or CAP
        for noun, value, least, most in (
            ("An average", self.average, 0, cap),
            ("A step", self.step, _SMALLEST_STEP, cap),
            ("A floor", self.floor, 0, cap),
            ("A largest change", self.max_change, 0, _HIGHEST),
        ):
            if value is not None and not least <= value <= most:
                raise InputError(
                    f"{noun} of {percent(value)} is not from {percent(least)} to "
                    f"{'the cap of ' * (most == cap)}{percent(most)}."
                )


@dataclass(frozen=True)
class Limits:
    """Holds each bank's bounds and their names. `max_change` is the one that applied."""

    low: Floats
    high: Floats
    low_names: list[str]
    high_names: list[str]
    max_change: float

    def binding(self, buffers: Floats) -> list[str]:
        at_low, at_high = buffers < self.low + _CLOSE, buffers > self.high - _CLOSE
        return np.select([at_low, at_high], [self.low_names, self.high_names], NO_LIMIT).tolist()


def limits_for(policy: Policy, banks: pl.DataFrame, average: float) -> Limits:
    """`banks` has bank, weight, buffer_now, the list's floor and cap, pd_floor and is_leader.

    Default limits give way to a cap or an average that was asked for, and no further than they
    must: first the largest change, then that of size or the floors, and last the floor on PDs.
    """
    weights = banks["weight"].to_numpy()

    def is_enough(give: float) -> bool:
        found = _limits(policy, banks, give)
        return bool(weights @ found.low - 1e-13 <= average <= weights @ found.high + 1e-13)

    short, give = 0.0, 4.0 if policy.average is not None else 2.0 * (policy.cap is not None)
    if is_enough(0):
        give = 0
    elif not is_enough(give):
        raise _out_of_reach(_limits(policy, banks, give), weights, average)
    while give - short > 1e-13:
        middle = (short + give) / 2
        short, give = (short, middle) if is_enough(middle) else (middle, give)
    return _limits(policy, banks, give)


def _limits(policy: Policy, banks: pl.DataFrame, give: float) -> Limits:
    """Each unit of `give` lifts a limit: the largest change, size, the floors, the floor on PDs.

    Both methods ignore a small bank's size: its default reveals as much as a large one's, and its
    buffer costs the budget nothing. So a limit of size keeps it from getting the highest buffer.
    """
    now, floor, cap, pd_floor = banks["buffer_now", "floor", "cap", "pd_floor"].to_numpy().T
    change_gone, size_gone, floor_gone, pd_gone = (give - np.arange(4)).clip(0, 1)
    change = max(MAX_CHANGE, policy.step or 0) + _HIGHEST * change_gone
    change = change if policy.max_change is None else policy.max_change
    least = np.where(now > 0, FLOOR * (1 - floor_gone) if policy.floor is None else policy.floor, 0)
    keeps = banks["is_leader"].to_numpy() & ((policy.max_change or 0) <= MAX_CHANGE)
    size = ((banks["weight"].to_numpy() - NEGLIGIBLE) / (SMALL - NEGLIGIBLE)).clip(min=0)
    by_size = np.maximum(now, CAP * size) + _HIGHEST * size_gone
    lows = {
        "bank's floor": floor,
        "PD floor": pd_floor * (1 - pd_gone),
        "floor": np.where(np.isnan(floor) | (policy.floor is not None), least, 0),
        "top three": np.where(keeps, now * (1 - floor_gone), 0),
        "max change": now - change,
    }
    highs = {
        "bank's cap": cap,
        "cap": policy.cap or np.where(np.isnan(cap), np.maximum(CAP, now), np.nan),
        "max change": now + change,
        "size": np.where((size < 1) & np.isnan(cap), by_size, np.nan),
    }
    options = {"floor": policy.floor, "cap": policy.cap, "max change": policy.max_change}
    given = {"bank's floor", "bank's cap"} | {n for n, one in options.items() if one is not None}
    # The given limits hold first. Each default one then narrows what room is left.
    bounds = np.array([np.zeros_like(now), np.full_like(now, np.inf)])
    names = np.full(bounds.shape, "zero", dtype=object)
    named = [(side, *one) for side, of_side in enumerate((lows, highs)) for one in of_side.items()]
    for side, name, limit in sorted(named, key=lambda one: one[1] not in given):
        value = np.broadcast_to(limit, now.shape)
        if step := policy.step:
            whole = step * (np.floor(value / step + 1e-6) if side else np.ceil(value / step - 1e-6))
            # Today's buffer may stay, whether or not it is a multiple.
            value = np.where((now - whole) * (value - now) >= 0, now, whole)
        value = value if name in given else value.clip(*bounds)
        is_tighter = (value - bounds[side]) * (1, -1)[side] > 1e-15
        bounds[side, is_tighter], names[side, is_tighter] = value[is_tighter], name
        for place in np.flatnonzero(bounds[0] > bounds[1] + _CLOSE):
            raise InputError(
                f"The limits of {banks['bank'][int(place)]} cannot both be met: at least "
                f"{percent(bounds[0, place])} ({names[0, place]}) and at most "
                f"{percent(bounds[1, place])} ({names[1, place]})"
                f"{f', in steps of {percent(step)}' if step else ''}. Change one of them."
            )
        if name not in given:  # it was outranked, so the other side's limit is what binds
            is_outranked = (limit - bounds[1 - side]) * (1, -1)[side] > _CLOSE
            names[side, is_outranked] = names[1 - side, is_outranked]
    low, high = bounds.round(14)
    return Limits(low, high, names[0].tolist(), names[1].tolist(), change)


def _out_of_reach(limits: Limits, weights: Floats, average: float) -> InputError:
    low, high = weights @ limits.low, weights @ limits.high
    names = sorted(set(limits.low_names if average < low else limits.high_names) - {"zero"})
    return InputError(
        f"The limits allow an average buffer from {low:.3%} to {high:.3%}, and not {average:.3%}. "
        f"Give an average in that range, or loosen what binds: {listing(names)}."
    )


def percent(fraction: float) -> str:
    return f"{100 * fraction:.6g}%"
