"""Says what a what-if may ask, and reads the texts of its shocks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sysrisk.analysis.amounts import Amounts
from sysrisk.errors import InputError
from sysrisk.readers.money import SCALES, currency_in, is_money_unit, scale_in

Shocks = Sequence[tuple[str, str]]
BEST = "best"

_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_SHOCK = re.compile(rf"x(?P<times>{_NUMBER})|(?P<amount>[+-]{_NUMBER})(?P<unit>%|bps?)")
_POINTS = re.compile(rf"(?P<amount>[+-]{_NUMBER})(?P<unit>pp|bps?)")
_AMOUNT = re.compile(rf"(?P<sign>[+-])(?P<before>\D*?)(?P<amount>{_NUMBER})(?P<after>\D*)")


@dataclass(frozen=True)
class Scenario:
    """Shocks pair a bank, a country or `all` with `+100bp`, `-20%` or `x2`, and apply in order.

    A positive `correlation` closes that share of every pair's gap to 1, a negative one of its gap
    to 0. `dof` and `skew` make the latent variable Student's t or skewed, keeping the PDs;
    unset, each is the model's own. `capital` is in points, as `+1pp`, or in money, as `+10bn`.
    docs/results.md describes the rest.
    """

    spreads: Shocks = ()
    sizes: Shocks = ()
    remove: Sequence[str] = ()
    correlation: float = 0.0
    defaults: Sequence[str] = ()
    dof: float | None = None
    skew: float | None = None
    capital: Shocks = ()
    mergers: Sequence[Sequence[str]] = ()
    spill: bool = False
    target_ess: float | None = None

    def __post_init__(self) -> None:
        if not -1 <= self.correlation < 1:
            raise InputError(
                f"A correlation shock of {self.correlation:g} is not from -1 to below 1. "
                "0.25 closes a quarter of each pair's gap to 1."
            )
        if self.dof is not None and not self.dof >= 2:
            raise InputError(f"The degrees of freedom must be at least 2, not {self.dof:g}.")
        if self.skew is not None and not abs(self.skew) <= 5:
            raise InputError(f"The skew must be from -5 to 5, not {self.skew:g}.")
        if self.spill and not self.spreads:
            raise InputError("There is nothing to spill. Give a shock to some banks' spreads.")
        if self.target_ess is not None and not 0 < self.target_ess < 1:
            raise InputError(f"An ESS of {self.target_ess:g} is not a fraction. Write it as 50%.")
        searches = (self.target_ess is not None) + sum(who == BEST for who, _ in self.capital)
        if searches + bool(self.defaults) > 1:
            raise InputError(
                "Ask one at a time: a target for ESS, the best use of capital, or defaults."
            )


def pairs_from(texts: Sequence[str]) -> Shocks:
    """Reads texts such as `Italy=+200bp`."""
    pairs = []
    for text in texts:
        who, _, shock = text.rpartition("=")
        if not who:
            raise InputError(f"{text!r} names no bank or country. Write it as all=+20%.")
        pairs.append((who.strip(), shock))
    return pairs


def fraction_from(level: str | float) -> float:
    try:
        return float(str(level).strip().removesuffix("%")) / (100 if "%" in str(level) else 1)
    except ValueError:
        raise InputError(f"{level!r} is no level of ESS. Write it as 50%.") from None


def change_from(text: str, noun: str) -> tuple[float, float]:
    """Returns the factor and the addition of a change of `spread` or `size`."""
    shock = _SHOCK.fullmatch(text.replace(" ", "").lower())
    if not shock or (noun == "size" and shock["unit"] not in (None, "%")):
        forms = "+20% or x2" if noun == "size" else "+100bp, -20% or x2"
        raise InputError(f"{text!r} is no change of {noun}. Write it as {forms}.")
    if shock["times"]:
        return float(shock["times"]), 0
    amount = float(shock["amount"])
    return (1 + amount / 100, 0) if shock["unit"] == "%" else (1, amount)


def points_from(text: str) -> float | None:
    """Returns a change of the CET1 ratio as a fraction, if the text is one."""
    shock = _POINTS.fullmatch(text.replace(" ", "").lower())
    return float(shock["amount"]) / (100 if shock["unit"] == "pp" else 1e4) if shock else None


def amount_from(text: str, amounts: Amounts) -> float:
    """Returns an amount such as `+10bn` or `+€500m`, in the files' unit."""
    found = _AMOUNT.fullmatch(text.strip())
    words = f"{found['before']} {found['after']}" if found else ""
    if not (found and is_money_unit(words) and (scale := scale_in(words))):
        raise InputError(
            f"{text!r} is no change of capital. Write it in points of the CET1 ratio, as +1pp or "
            "-50bp, or in money, as +10bn or +500m."
        )
    money = amounts.settings.money
    if money.unit is None:
        raise InputError(f"{text} cannot be compared with the balance sheets. {amounts.note}")
    if (currency := currency_in(words)) not in (None, money.currency):
        raise InputError(
            f"{text} is in {currency}, and the results are in "
            f"{money.currency or 'a currency that is not stated under [money]'}. Give it in theirs."
        )
    return float(found["sign"] + found["amount"]) * SCALES[scale] / money.unit
