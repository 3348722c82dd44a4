"""Holds phrases that messages and the report share."""

import re
from collections.abc import Sequence

PROXY = " (proxy)"  # follows the name of a bank whose figure rests on one
# All but tab and newline, and the marks that reverse the direction of the text after them.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def counted(number: int, noun: str, zero: str = "0") -> str:
    """Returns text such as `1 week`, `1,200 weeks`."""
    return f"{f'{number:,}' if number else zero} {noun}{'s' * (number != 1)}"


def some_of(names: Sequence[str], most: int = 8) -> str:
    """Returns text such as `A, B, C and 4 more`."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def listing(names: Sequence[str], word: str = "and") -> str:
    """Returns text such as `A, B and C`."""
    return f" {word} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def ordinal(number: int) -> str:
    """Returns text such as `1st`, `12th`, `22nd`."""
    endings = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


def span(low: object, high: object) -> str:
    """Returns text such as `2 to 4`, or `2` if both ends are that."""
    return str(low) if low == high else f"{low} to {high}"


def printable(text: str) -> str:
    """Returns the text with each character that a terminal would obey spelled out, as in JSON."""
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def percent(fraction: float | None, digits: int = 1) -> str:
    """Returns text such as `12.3%`. A sliver is not rounded to nothing, nor the rest to all."""
    if fraction is None:
        return ""
    step, noise = 10.0 ** -(digits + 2), 1e-9
    if 0 < fraction <= step / 2:
        return f"under {step:.{digits}%}"
    if 1 - step / 2 <= fraction < 1 - noise:
        return f"over {1 - step:.{digits}%}"
    return f"{fraction:z.{digits}%}"
