"""What the files read so far gave the banks, and where names pass each other by."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from sysrisk.readers.reader import Reader
from sysrisk.readers.source import is_by_bank, listing, quoted
from sysrisk.readers.summary import Summary

ESSENTIAL = ("cds", "liabilities")
_MOST_SUGGESTIONS = 10


@dataclass
class Survey:
    lines: list[str] = field(default_factory=list)
    """One for each file."""
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def survey(reader: Reader) -> Survey:
    summaries = sorted(reader.summaries.values(), key=lambda summary: summary.label)
    found = Survey([summary.line() for summary in summaries])
    dated = [one for one in summaries if one.series is not None and is_by_bank(one.input)]
    if not (dated and reader.bank_names):
        return found
    banks = set(reader.banks()["bank"])
    for summary in dated:
        fed = {name for other in dated if other.input == summary.input for name in other.names}
        suggestions = list(near_misses(summary, reader, banks - fed))
        if banks.isdisjoint(summary.names):
            is_meant = all(map(reader.bank_names.is_skipped, summary.names))
            grave = summary.input in ESSENTIAL and not is_meant
            problem = " ".join([_feeds_no_bank(summary), *suggestions])
            (found.errors if grave else found.warnings).append(problem)
        elif suggestions:
            found.warnings.append(
                f"{summary.label}: {' '.join(suggestions)} If so, add the name to the bank's "
                "aliases in the bank list."
            )
    return found


def near_misses(summary: Summary, reader: Reader, lacking: set[str]) -> Iterator[str]:
    """Series that match no bank, but resemble one of those `lacking`."""
    names = reader.bank_names
    unknown = (name for name in summary.names if not (names.find(name) or names.is_skipped(name)))
    pairs = [(name, bank) for name in unknown if lacking and (bank := names.nearest(name, lacking))]
    for name, bank in pairs[:_MOST_SUGGESTIONS]:
        yield f"{quoted(name)} may be {bank}."
    if len(pairs) > _MOST_SUGGESTIONS:
        yield f"`sysrisk inspect` shows {len(pairs) - _MOST_SUGGESTIONS} more."


def _feeds_no_bank(summary: Summary) -> str:
    if not summary.names:
        return f"{summary.label} has no figures. Fill it, or remove it."
    return (
        f"{summary.label} feeds no bank of the bank list; it has {listing(summary.names, 5)}. Put "
        "such names in the list's aliases column, add the banks, or remove the file."
    )
