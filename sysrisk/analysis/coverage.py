"""Says how much of the banks' liabilities a week's figure rests on quotes, proxies or nothing."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from sysrisk.models.universe import REFERENCE
from sysrisk.project import Project
from sysrisk.tables.core.inputs import LIABILITIES
from sysrisk.tables.core.model import UNIVERSE
from sysrisk.tables.core.proxies import PROXY_PEERS, PROXY_SPREADS
from sysrisk.wording import counted

_ENOUGH_QUOTES, _MUCH = 5, 0.1


@dataclass(frozen=True)
class Coverage:
    """Holds shares of the known liabilities, which add up to 1.

    `unsized` are the banks that are left out with no liabilities known, and so in no share.
    `caution` is a sentence where much rests on few quotes.
    """

    quoted: float
    proxied: float
    left_out: float
    unsized: tuple[str, ...]
    caution: str = ""

    def sentence(self) -> str:
        parts = (self.quoted, self.proxied, self.left_out)
        text = "Of the liabilities, {} are quoted, {} proxied and {} left out"
        more = f", besides {counted(len(self.unsized), 'bank')} of unknown size" * bool(
            self.unsized
        )
        return text.format(*map(_percent, parts)) + f"{more}. {self.caution}".rstrip()


def week_coverage(project: Project, week: date) -> Coverage:
    banks = project.warehouse.read(UNIVERSE, week, week).filter(
        pl.col("reason").ne_missing(REFERENCE)
    )
    sheets = project.warehouse.read(LIABILITIES, week, week).filter(pl.col("liabilities") > 0)
    banks = banks.join(sheets, on="bank", how="left").sort(
        "liabilities", "bank", descending=[True, False]
    )
    sized = banks.drop_nulls("liabilities")
    parts = [sized.filter(pl.col("basis").eq_missing(basis)) for basis in ("quote", "proxy", None)]
    sizes = [sum(part["liabilities"]) for part in parts]
    quoted, proxied, left_out = (size / sum(sizes) for size in sizes)
    unsized = banks.filter(pl.col("liabilities").is_null(), pl.col("reason") != "override")
    caution = _caution(project, week, parts[1])
    return Coverage(quoted, proxied, left_out, tuple(unsized["bank"]), caution)


def _caution(project: Project, week: date, proxied: pl.DataFrame) -> str:
    """A few quoted banks may all be unlike the rest, which their own scatter cannot show."""
    guessed = project.warehouse.read(PROXY_SPREADS, week, week).filter(source="peers")
    quotes = project.warehouse.read(PROXY_PEERS, week, week)["peer"].n_unique()
    if (
        quotes >= _ENOUGH_QUOTES
        or sum(proxied.join(guessed, on="bank", how="semi")["weight"]) < _MUCH
    ):
        return ""
    return (
        f"The proxies rest on only {counted(quotes, 'quote')}. If those banks are unlike the "
        "rest, ESS may be off by more than its band allows."
    )


def _percent(share: float) -> str:
    """A sliver shows as one, and not as nothing or as all."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"
