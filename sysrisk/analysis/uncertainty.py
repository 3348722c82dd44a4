"""Says how sure a week's figures are, by bands and under other modelling choices."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from sysrisk.analysis.breaks import breaks_between
from sysrisk.analysis.conclusions import TOO_NARROW, conclusions
from sysrisk.analysis.coverage import week_coverage
from sysrisk.analysis.links import linked_ess, on_later_contract
from sysrisk.analysis.resampling import Resampling, is_as_stored, resample_week
from sysrisk.analysis.sensitivity import sensitivities
from sysrisk.analysis.stored import StoredWeek, latest_week, load_week
from sysrisk.errors import InputError
from sysrisk.notebook import ShownAsTables
from sysrisk.threads import one_blas_thread
from sysrisk.weeks import WEEK

COVERS = (
    "The bands cover the error of estimating correlations from a limited window, and that of any "
    "proxies. They take the quotes, the liabilities and the model as right."
)
_SHORT_WINDOW = 104
_CHANGE = pl.Schema(
    {"bank": pl.String()}
    | dict.fromkeys(("change", "change_low", "change_high"), pl.Float64())
    | {"exceeds_band": pl.Boolean()}
)


@dataclass(frozen=True)
class EssChange(ShownAsTables):
    """Holds the change in ESS since an earlier week, and its 90% band, which may exclude zero.

    Both weeks are on the later one's contract. `breaks` word the changes of contract in between.
    """

    since: date
    change: float
    low: float
    high: float
    exceeds_band: bool
    breaks: tuple[str, ...]


@dataclass(frozen=True)
class Uncertainty(ShownAsTables):
    """Holds 90% bands, as fractions. `change` is None without an earlier week.

    `banks` has a row per bank, largest share first; `choices` has one per modelling choice and
    bank. docs/uncertainty.md lists their columns.
    """

    week: date
    tail_probability: float
    resamples: int
    ess: float
    ess_low: float
    ess_high: float
    change: EssChange | None
    banks: pl.DataFrame
    choices: pl.DataFrame
    conclusions: list[str]
    is_as_stored: bool


@one_blas_thread()
def assess(
    stored: StoredWeek, against: date | None = None, resampling: Resampling | None = None
) -> Uncertainty:
    """Without `against`, the change is since the last earlier week with results."""
    earlier = _earlier(stored, against)
    resampling = resampling or resample_week(stored)
    change, by_bank = None, pl.DataFrame(schema=_CHANGE)
    if earlier:
        change, by_bank = _change(earlier, stored.week, resampling)
    choices = sensitivities(stored, resampling)
    reach = choices.group_by("bank").agg(
        choice_rank_low=pl.col("rank").min(), choice_rank_high=pl.col("rank").max()
    )
    banks = resampling.bank_bands()
    for more in (
        stored.banks.select("bank", "name"),
        by_bank,
        reach,
        stored.banks["bank", "basis"],
    ):
        banks = banks.join(more, on="bank", how="left")
    banks = banks.with_columns(is_thin=pl.col("bank").is_in(stored.thin_banks))
    banks = banks.sort("rank", "bank")
    caution = week_coverage(stored.project, stored.week).caution
    return Uncertainty(
        week=stored.week,
        tail_probability=resampling.level,
        resamples=resampling.bootstrap.resamples,
        **resampling.system_bands(),
        change=change,
        banks=banks,
        choices=choices,
        conclusions=conclusions(banks, choices)
        + _if_too_narrow(resampling)
        + [caution] * bool(caution),
        is_as_stored=is_as_stored(resampling),
    )


def _if_too_narrow(resampling: Resampling) -> list[str]:
    if resampling.settings.dependence.estimator == "lagged":
        cause = "The lagged estimator leaves few independent changes"
    elif len(resampling.estimator) < _SHORT_WINDOW:
        cause = f"The window has only {len(resampling.estimator)} weeks"
    else:
        return []
    return [f"{cause}, {TOO_NARROW}"]


def _earlier(stored: StoredWeek, against: date | None) -> StoredWeek | None:
    if against and against >= stored.week:
        raise InputError(f"The week to compare with, {against}, is not before {stored.week}.")
    try:
        return load_week(stored.project, against or latest_week(stored.project, stored.week))
    except InputError:
        if against:
            raise
        return None


def _change(earlier: StoredWeek, week: date, after: Resampling) -> tuple[EssChange, pl.DataFrame]:
    """Returns the change with bands. The windows' shared weeks are resampled together."""
    before = resample_week(earlier)
    rows = before.bootstrap.rows_beside(after.bootstrap, (week - earlier.week) // WEEK)
    old_ess, old_pces = before.measure(before.systems_of(rows))
    factor, shift = 1.0, np.zeros_like(before.pces)
    if linked := on_later_contract(earlier, week):
        factor, shift = linked[0], before.measure([linked[1]])[1][0] - before.pces
    old_ess, old_pces = linked_ess(old_ess, factor), old_pces + shift
    banks, old, new = np.intersect1d(
        before.portfolio.banks, after.portfolio.banks, return_indices=True
    )
    change = np.append(
        after.ess - linked_ess(before.ess, factor), after.pces[new] - (before.pces + shift)[old]
    )
    ess, pces = after.figures
    resampled = np.column_stack([ess - old_ess, pces[:, new] - old_pces[:, old]])
    low, high = after.bootstrap.band(resampled, change)
    columns = (change, low, high, (low > 0) | (high < 0))
    breaks = breaks_between(earlier.project, earlier.week, week)
    size, lowest, highest, exceeds = (column[0].item() for column in columns)
    return (
        EssChange(earlier.week, size, lowest, highest, exceeds, breaks),
        pl.DataFrame([banks, *(column[1:] for column in columns)], schema=_CHANGE, orient="col"),
    )
