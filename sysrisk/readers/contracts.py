"""Where a name is quoted in several currencies or under several clauses, keep one."""

from collections.abc import Callable, Sequence

import polars as pl

from sysrisk.readers.source import Source, listing

_PREFERRED = {
    "currency": ("EUR", "USD"),
    "clause": ("MM14", "MM", "CR14", "CR", "XR14", "XR", "MR14", "MR"),
}


def rank_contracts(quotes: pl.DataFrame, source: Source) -> pl.DataFrame:
    """Drop what the settings rule out. Add `rank`: lowest for the contract most wanted."""
    ranks = []
    for term, preferred in _PREFERRED.items():
        wanted = [name.upper() for name in getattr(source.options, term)]
        present = quotes[term].drop_nulls().unique().sort().to_list()
        if wanted and present:
            quotes = _only(quotes, term, wanted, present, source)
        order = list(dict.fromkeys([*(wanted or preferred), *present]))
        places = {
            name: f"{min(at, len(wanted or preferred)):03}{name}" for at, name in enumerate(order)
        }
        ranks += [pl.col(term).replace_strict(places, default="~")] if present else []
    rank = pl.concat_str(ranks, separator=" ") if ranks else pl.lit(None, pl.String)
    return quotes.with_columns(rank=rank)


def _only(
    quotes: pl.DataFrame, term: str, wanted: Sequence[str], present: Sequence[str], source: Source
) -> pl.DataFrame:
    if others := [name for name in present if name not in wanted]:
        if len(others) == len(present):
            raise source.error(
                f"no quote has the {term} {listing(wanted)}; the file has {listing(present)}. "
                + source.advice(term, *present)
            )
        source.note(f"quotes with the {term} {listing(others)} were left out.")
    return quotes.filter(pl.col(term).is_in(wanted).fill_null(True))


def choose_contracts(quotes: pl.DataFrame, remark: Callable[[str], None]) -> pl.DataFrame:
    """Keep each day's best contract. Choosing by day lets no later quote change an earlier one."""
    rank = pl.col("rank")
    if quotes["rank"].drop_nulls().n_unique() > 1:
        best = rank.is_null() | (rank == rank.min().over("date", "bank", "seniority", "tenor"))
        contract = pl.concat_str("currency", "clause", separator=" ", ignore_nulls=True)
        passed_over = quotes.filter(~best).select(contract.unique().sort()).to_series()
        quotes = quotes.filter(best)
        advice = "Set currency and clause under [reading] in sysrisk.toml to choose."
        if passed_over.len():
            remark(f"CDS quotes in {listing(passed_over)} gave way to a preferred one. {advice}")
        changing = quotes.filter(pl.col("currency").drop_nulls().n_unique().over("bank") > 1)
        if changing.height:
            banks = listing(changing["bank"].unique().sort())
            remark(f"The CDS quotes of {banks} are in more than one currency. {advice}")
    return quotes.drop("rank", "currency")
