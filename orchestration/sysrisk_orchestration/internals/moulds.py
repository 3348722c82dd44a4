"""Serializes many like events from one mould, since they differ only in a few values.

Dagster takes a fifth of a millisecond for each, and a backfill has tens of thousands.
"""

import json
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from json.encoder import encode_basestring_ascii
from typing import Any

import dagster as dg

_FEWEST_ALIKE = 4
_SCALARS, _CONTAINERS = {str, int, float}, (tuple, list, dict)
_GAP = re.compile(r'"\\u0000(\d+)"')


def serialized(events: Sequence[Any]) -> list[str]:
    """What `dagster.serialize_value` gives for each."""
    alike: dict[Hashable, dict[int, list[Any]]] = {}
    for place, event in enumerate(events):
        shape: list[Any] = []
        values: list[Any] = []
        _take_apart((event,), shape, values)
        alike.setdefault(tuple(shape), {})[place] = values
    texts: dict[int, str] = {}
    for group in alike.values():
        *_, last = group
        cast = _cast(events[last], list(group.values())) if len(group) >= _FEWEST_ALIKE else None
        # The first is the proof, should Dagster ever write a value otherwise than as it stands.
        if cast is None or cast[0] != dg.serialize_value(events[next(iter(group))]):
            cast = [dg.serialize_value(events[place]) for place in group]
        texts.update(zip(group, cast, strict=True))
    return [texts[place] for place in range(len(events))]


def _take_apart(whole: Any, shape: list[Any], values: list[Any]) -> None:
    """Dagster's records are tuples, though some refuse to be iterated as such."""
    if isinstance(whole, dict):
        shape.append(tuple(whole))
        parts: Iterable[Any] = whole.values()
    else:
        parts = whole if isinstance(whole, list) else tuple.__iter__(whole)
    for part in parts:
        kind = type(part)
        if kind in _SCALARS:
            shape.append(kind)
            values.append(part)
        elif isinstance(part, _CONTAINERS):
            shape.append(kind)
            _take_apart(part, shape, values)
            shape.append(...)
        else:
            shape.append(id(part))  # mostly None, a flag or a member of an enumeration


def _cast(example: Any, rows: Sequence[Sequence[Any]]) -> list[str] | None:
    columns = list(zip(*rows, strict=True))
    # Floats always count as varying, as 0.0 and -0.0 are equal and are written differently.
    varies = [type(column[0]) is float or len(set(column)) > 1 for column in columns]
    gaps = (f"\0{place}" if differs else None for place, differs in enumerate(varies))
    pieces: list[Any] = _GAP.split(dg.serialize_value(_with_gaps(example, gaps)))
    places = list(map(int, pieces[1::2]))
    if sorted(places) != [place for place, differs in enumerate(varies) if differs]:
        return None
    pieces[::2] = ([piece] * len(rows) for piece in pieces[::2])
    pieces[1::2] = (_as_json(columns[place]) for place in places)
    return list(map("".join, zip(*pieces, strict=True)))


def _with_gaps(whole: Any, gaps: Iterator[str | None]) -> Any:
    if type(whole) in _SCALARS:
        return next(gaps) or whole
    if isinstance(whole, dict):
        return {name: _with_gaps(part, gaps) for name, part in whole.items()}
    if isinstance(whole, list):
        return [_with_gaps(part, gaps) for part in whole]
    if isinstance(whole, tuple):
        parts = [_with_gaps(part, gaps) for part in tuple.__iter__(whole)]
        return tuple.__new__(type(whole), parts)
    return whole


def _as_json(column: Sequence[Any]) -> list[str]:
    if isinstance(column[0], str):
        return list(map(encode_basestring_ascii, column))
    return json.dumps(column)[1:-1].split(", ")
