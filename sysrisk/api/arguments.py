"""Takes one thing or a list where either makes sense, and refuses a list where it does not."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sysrisk.analysis.scenario import Shocks, pairs_from
from sysrisk.errors import InputError

Names = str | Sequence[str] | None
ShockArgument = Mapping[str, str | Sequence[str]] | Sequence[tuple[str, str]] | Names


def several(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if _is_several(value) else [value]


def refuse_lists(**arguments: object) -> None:
    for name, value in arguments.items():
        if _is_several(value):
            raise InputError(f"{name} takes one value, not {value!r}. Make a call for each.")


def shocks_from(shocks: ShockArgument) -> Shocks:
    """Takes a mapping, pairs, or the command line's texts."""
    pairs: list[tuple[str, str]] = []
    for one in shocks.items() if hasattr(shocks, "items") else several(shocks):  # type: ignore[union-attr]
        if len(parts := several(one)) == 2:
            pairs += [(str(parts[0]), str(shock)) for shock in several(parts[1]) or [parts[1]]]
        else:
            pairs += pairs_from([str(one)])
    return pairs


def mergers_from(merge: Names | Sequence[Sequence[str]]) -> list[list[str]]:
    """Takes `"A+B"` or `["A", "B"]`, or a list of such."""
    given = several(merge)
    if given and all(isinstance(one, str) and "+" not in one for one in given):
        return [given]
    return [one.split("+") if isinstance(one, str) else [*map(str, several(one))] for one in given]


def _is_several(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)
