"""Puts the rating agencies' long-term grades on one scale of notches, from 1 for AAA."""

import re

_GRADES = (
    "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C",
    "AAA AA1 AA2 AA3 A1 A2 A3 BAA1 BAA2 BAA3 BA1 BA2 BA3 B1 B2 B3 CAA1 CAA2 CAA3 CA C",
)
_NOTCHES = {grade: notch for scale in _GRADES for notch, grade in enumerate(scale.split(), 1)}
UNRATED = ("NR", "NA", "WR", "WD", "UNRATED", "NOT RATED")


def notch(rating: str) -> int | None:
    """Reads S&P's, Fitch's, Moody's and DBRS's grades. An outlook after the grade is ignored."""
    text = re.sub(r"[\u2010-\u2015\u2212]", "-", rating.upper())
    text = re.sub(r" ?\(LOW\)", "-", re.sub(r" ?\(HIGH\)", "+", text))
    grade = re.match(r"([ABC]{1,3})([123]| ?[+-])?U?(?![\w+-])", text)
    return _NOTCHES.get(grade[1] + (grade[2] or "").strip()) if grade else None
