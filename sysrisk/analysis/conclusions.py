"""Says which statements about the ranking survive the resamples and every modelling choice."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from sysrisk.models.bands import TOP
from sysrisk.wording import PROXY, listing, ordinal, percent

TOO_NARROW = "so the bands are probably somewhat too narrow."
_NAMED = 3
_LARGE_MOVE = 2  # times the share
_VISIBLE = 1e-4  # a smaller share prints as zero


def conclusions(banks: pl.DataFrame, choices: pl.DataFrame) -> list[str]:
    """Returns the sentences that the frames of `Uncertainty` support."""
    mark = pl.when(basis="proxy").then(pl.lit(PROXY)).otherwise(pl.lit(""))
    banks = banks.with_columns(pl.col("name") + mark)
    choices = choices.join(banks.select("bank", "name"), on="bank", maintain_order="left")
    found = [_leader(banks, choices), _top(banks), _level(choices), *_movers(banks, choices)]
    return [sentence for sentence in found if sentence]


def by_choice(choices: pl.DataFrame) -> pl.DataFrame:
    """Returns a row per choice: its ESS, and the codes of its top five banks in order."""
    leaders = pl.col("bank").sort_by("rank", "bank").head(TOP)
    return choices.group_by("choice", maintain_order=True).agg(pl.col("ess").first(), leaders)


def _leader(banks: pl.DataFrame, choices: pl.DataFrame) -> str:
    first = banks.row(0, named=True)
    share = first["first_probability"]
    often = "every resample" if share == 1 else f"{percent(share, 0)} of the resamples"
    often = f"{first['name']} is first in {often}"
    lost = choices.filter(pl.col("rank") > 1, bank=first["bank"])["choice"].to_list()
    if not lost:
        return f"{often}, and under every choice."
    rivals = choices.filter(pl.col("choice").is_in(lost), rank=1)
    cases = rivals.group_by("name", maintain_order=True).agg("choice").rows()
    return (
        f"{often}, but " + "; ".join(f"{n} leads with {listing(c, 'or')}" for n, c in cases) + "."
    )


def _top(banks: pl.DataFrame) -> str | None:
    if len(banks) <= TOP:
        return None
    is_sure = pl.max_horizontal("rank_high", "choice_rank_high") <= TOP
    could_be = pl.min_horizontal("rank_low", "choice_rank_low") <= TOP
    sure, others = (banks.filter(rule)["name"].to_list() for rule in (is_sure, could_be & ~is_sure))
    subject = listing(sure) or "No bank"
    sentence = (
        f"{subject} {'stay' if len(sure) > 1 else 'stays'} in the top five within the bands and "
        "under every choice."
    )
    if others:
        named = listing(others) if len(others) <= 2 * _NAMED else f"{len(others)} other banks"
        sentence += f" {named} could be in it."
    return sentence


def _level(choices: pl.DataFrame) -> str:
    ordered = choices.sort("ess", maintain_order=True)
    low, high = (ordered.row(end, named=True) for end in (0, -1))
    return (
        f"Over the choices ESS runs from {low['ess']:.1%} ({low['choice']}) to {high['ess']:.1%} "
        f"({high['choice']})."
    )


def _movers(banks: pl.DataFrame, choices: pl.DataFrame) -> Iterator[str]:
    """Names every bank whose share collapses or doubles, with the choice that moves it most.

    A single choice goes before a preset, as it tells the cause.
    """
    published = banks.select("bank", pces_then="pces", rank_then="rank")
    moves = choices.join(published, on="bank", maintain_order="left")
    now, then = pl.col("pces"), pl.col("pces_then")
    for verb, larger, smaller in (("halves", then, now), ("doubles", now, then)):
        movers = (
            moves.filter(larger > _LARGE_MOVE * smaller, larger >= _VISIBLE)
            .sort(pl.col("kind") == "preset", smaller - larger, maintain_order=True)
            .unique("bank", keep="first", maintain_order=True)
        )
        cases = [
            f"{listing([_move(bank) for bank in own.to_dicts()])} with {choice}"
            for (choice,), own in movers.group_by("choice", maintain_order=True)
        ]
        if cases:
            yield f"One choice more than {verb} a share: {'; '.join(cases)}."


def _move(bank: dict[str, Any]) -> str:
    digits = 2 if min(bank["pces_then"], bank["pces"]) < 0.01 else 1
    return (
        f"{bank['name']} from {bank['pces_then']:.{digits}%} ({ordinal(bank['rank_then'])}) to "
        f"{bank['pces']:.{digits}%} ({ordinal(bank['rank'])})"
    )
