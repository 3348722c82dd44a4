"""Phrases that messages and the report share."""


def counted(number: int, noun: str, zero: str = "0") -> str:
    """`1 week`, `1,200 weeks`."""
    return f"{f'{number:,}' if number else zero} {noun}{'s' * (number != 1)}"
