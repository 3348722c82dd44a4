"""Phrases that messages and the report share."""

from collections.abc import Sequence


def counted(number: int, noun: str, zero: str = "0") -> str:
    """`1 week`, `1,200 weeks`."""
    return f"{f'{number:,}' if number else zero} {noun}{'s' * (number != 1)}"


def some_of(names: Sequence[str], most: int = 8) -> str:
    """`A, B, C and 4 more`."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
