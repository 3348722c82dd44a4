"""The rules on prices, market caps, indices, balance sheets and rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from sysrisk.inputs.core.bond_spreads import FILED_BOND_SPREADS
from sysrisk.inputs.core.fx_rates import FX_RATES
from sysrisk.inputs.core.rates import RISK_FREE_RATES
from sysrisk.inputs.credit import FILED_DEPOSIT_SHARES, FILED_PHYSICAL_PDS, FILED_YIELD_CURVE
from sysrisk.inputs.currencies import needed_currencies
from sysrisk.inputs.screening import books, shares
from sysrisk.inputs.screening.screened import NO_FAULTS, Screened
from sysrisk.inputs.source import Source
from sysrisk.project import Project
from sysrisk_quality.suite import Rule, Suite, other_than

MEND = "`sysrisk check` prints an override for it."
_FIGURE = "{series} on {date}: {noun} of {value:,.10g}"
_CITED = _FIGURE + " in {source_file} row {source_row}"
_UNUSED = "it counts as missing"
_ERRORS = {
    "impossible": ", which cannot be. Correct the cell or leave it empty.",
    "unit": ", probably {times:,.0f} times too {size}: {fitting:,.10g} would fit. " + MEND,
    "split": ", after {against:,.10g}: probably a split by {times:g} that is not adjusted. " + MEND,
    "break": ", after {against:,.10g}, and nothing bears that move out. " + MEND,
}
_WARNINGS = {
    "impossible": _FIGURE + f", which cannot be: {_UNUSED}.",
    "unit": _FIGURE + f", probably {{times:,.0f}} times too {{size}}: {_UNUSED}.",
    "zero": _FIGURE + f": {_UNUSED}.",
    "spike": _FIGURE + f" after {{against:,.10g}}, and back within the week: {_UNUSED}.",
    "jump": _FIGURE + " after {against:,.10g}: news, or a mistake?",
    "frozen": _FIGURE + ", unchanged for {weeks} weeks.",
    "stale": _FIGURE + f", unchanged for {{weeks}} weeks: {_UNUSED}.",
    "withheld": _FIGURE + f": {_UNUSED}, as nothing tells whether its fall from {{against:,.10g}} "
    "was a crash. If it was, `accept` the finding on that fall; if not, `rescale` the prices.",
    "outlier": _FIGURE + f", when it has never been beyond {{against:.4g}}: {_UNUSED}.",
    "mismatch": _FIGURE + ", against liabilities of {against:,.10g}. Is one of them mistyped, or "
    "in another currency?",
    "expired": "{series}: the last {noun} in data/{input}, of {date}, is too old to be used.",
}
_STOPS_RETURNS = _FIGURE + f", unchanged for {{weeks}} weeks: {_UNUSED} until it moves."


@dataclass(frozen=True)
class Checks:
    """Inputs that are judged together. Those in `holding` have errors, and the rest only warnings.

    A rejected figure counts as missing either way.
    """

    name: str
    description: str
    holding: tuple[Screened, ...]
    warning: tuple[Screened, ...]

    @property
    def inputs(self) -> tuple[Screened, ...]:
        return (*self.holding, *self.warning)

    @cached_property
    def faults(self) -> Source:
        return Source(self.inputs[0].name, self.description, self._faults, essential=True)

    @cached_property
    def suite(self) -> Suite:
        return Suite(
            self.name,
            self.description,
            lambda batch, rows: series_evidence(batch.source(self.faults)),
            lambda settings: self.rules(),
        )

    def rules(self) -> Sequence[Rule]:
        return [
            _rule(screened, fault, screened in self.holding)
            for screened in self.inputs
            for fault in screened.kind.faults
        ]

    def _faults(self, project: Project) -> pl.DataFrame:
        present = [screened for screened in self.inputs if screened.is_present(project)]
        faults = pl.concat([NO_FAULTS, *(screened.faults(project) for screened in present)])
        if FX_RATES in present:  # the ECB's file has some forty currencies
            is_needed = pl.col("series").is_in(sorted(needed_currencies(project)))
            faults = faults.filter(is_needed | (pl.col("input") != FX_RATES.name))
        return faults


def _rule(screened: Screened, fault: str, can_hold: bool) -> Rule:
    name, kind = screened.kind.rule(fault), screened.kind
    is_error = can_hold and fault in _ERRORS
    detail = _CITED + _ERRORS[fault] if is_error else _WARNINGS[fault]
    if fault == "frozen" and screened in (
        shares.PRICES,
        shares.INDEX,
        shares.VSTOXX,
        FILED_BOND_SPREADS,
    ):
        detail = _STOPS_RETURNS
    detail = detail.replace("{noun}", kind.noun)
    return Rule(name, "error" if is_error else "warning", [other_than("rule", name)], detail)


def misfit(value: str) -> list[pl.Expr]:
    """Gives how many `times` too large or small `unit_factor` makes a value, and what would fit."""
    factor = pl.col("unit_factor")
    return [
        pl.max_horizontal(factor, 1 / factor).alias("times"),
        pl.when(factor > 1).then(pl.lit("large")).otherwise(pl.lit("small")).alias("size"),
        (pl.col(value) / factor).alias("fitting"),
    ]


def series_evidence(faults: pl.DataFrame) -> pl.DataFrame:
    return faults.with_columns(unit_factor="factor").with_columns(*misfit("value"))


PRICE_CHECKS = Checks(
    "prices",
    "Share prices and the index are possible, in one unit, adjusted for splits and still moving.",
    (shares.PRICES, shares.INDEX),
    (shares.STATES,),
)
BOOK_CHECKS = Checks(
    "books",
    "Market caps and balance sheets are possible, in the liabilities' unit and recent.",
    (shares.CAPS, books.TOTAL_ASSETS, books.BOOK_EQUITY, books.NET_INCOME, books.CET1_RATIO),
    (),
)
CREDIT_CHECKS = Checks(
    "credit_inputs",
    "Volatilities are plausible, and deposit shares, physical PDs and yield curves are recent.",
    (),
    (shares.VSTOXX, FILED_DEPOSIT_SHARES, FILED_PHYSICAL_PDS, FILED_YIELD_CURVE),
)
# The weights suite applies these.
RATE_CHECKS = Checks(
    "rates",
    "Rates and bond spreads are plausible and recent.",
    (FILED_BOND_SPREADS,),
    (RISK_FREE_RATES, FX_RATES),
)
ALL_CHECKS = (PRICE_CHECKS, BOOK_CHECKS, CREDIT_CHECKS, RATE_CHECKS)
