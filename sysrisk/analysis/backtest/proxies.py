"""Measures the error of proxies, by hiding each quoted bank in turn."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from sysrisk.analysis.proxies import CrossSections
from sysrisk.analysis.stored import StoredWeek, load_week
from sysrisk.arrays import Floats
from sysrisk.errors import InputError
from sysrisk.inputs.core.bond_spreads import NO_BONDS
from sysrisk.inputs.core.share_returns import SHARE_RETURNS
from sysrisk.models.borrowing import Estimated
from sysrisk.models.default_probability import default_probability
from sysrisk.models.proxies import BAND_Z
from sysrisk.project import Project
from sysrisk.settings.core import BASELINE
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.core.model import ADJUSTED_SPREADS
from sysrisk.tables.core.risk import SYSTEM_RISK
from sysrisk.threads import one_blas_thread
from sysrisk.weekly_panel import WeeklyPanel
from sysrisk.weeks import WEEK

ALL_BANKS = "all banks"
_MOST_WEEKS, _MOST_BANKS = 16, 30
_TRIALS = {"bank": pl.String, "spread": pl.Float64, "share": pl.Float64, "is_covered": pl.Boolean}


@one_blas_thread()
def score_proxies(project: Project, last: date) -> pl.DataFrame:
    """Returns a row for all the banks, and one for each. Errors are logarithms of proxy over true.

    The weeks are spread evenly over the history, and the banks are each week's largest.
    """
    stored = project.warehouse.read(SYSTEM_RISK, last=last).filter(variant=BASELINE)["week"]
    weeks = stored.reverse().gather_every(len(stored) // _MOST_WEEKS + 1).reverse().to_list()
    trials = list(_trials(project, weeks)) if weeks and project.settings.proxies.enabled else []
    rows = pl.DataFrame(trials, _TRIALS, orient="row").sort("bank")
    return (
        pl.concat([rows.with_columns(bank=pl.lit(ALL_BANKS)), rows])
        .group_by("bank", maintain_order=True)
        .agg(
            trials=pl.len().cast(pl.Int64),
            spread_error=pl.col("spread").abs().median(),
            spread_bias=pl.col("spread").median(),
            spread_coverage=pl.col("is_covered").mean(),
            share_error=pl.col("share").abs().median(),
            share_bias=pl.col("share").median(),
        )
    )


def _trials(project: Project, weeks: list[date]) -> Iterator[tuple[str, float, float, bool]]:
    settings, returns = project.settings, SHARE_RETURNS.rows(project)
    spreads = project.warehouse.read(ADJUSTED_SPREADS, last=weeks[-1])
    banks, window = project.warehouse.read(BANKS), settings.dependence.window_weeks
    if spreads.is_empty():
        return
    sections = CrossSections(banks, spreads, NO_BONDS, returns, weeks, settings)
    span = (weeks[0] - WEEK * window, weeks[-1])
    shares = WeeklyPanel.of(returns, "value", sections.peers.banks, *span)
    for week in weeks:
        try:
            stored = load_week(project, week)
        except InputError:
            continue  # it is partly recomputed
        yield from _of_week(stored, sections, shares.last(week, window))


def _of_week(
    stored: StoredWeek, sections: CrossSections, returns: Floats
) -> Iterator[tuple[str, float, float, bool]]:
    found, system, estimated = sections.estimates(stored.week), stored.portfolio, stored.estimated
    if found is None or len(estimated.banks) < 2:
        return
    quoted = stored.banks.with_row_index().filter(
        pl.col("bank").is_in(sections.peers.banks), basis="quote"
    )
    for bank in quoted.top_k(_MOST_BANKS, by="weight").iter_rows(named=True):
        code, place, at = bank["bank"], sections.peers.place[bank["bank"]], bank["index"]
        others = np.array(estimated.banks) != code
        lenders = Estimated(tuple(np.array(estimated.banks)[others]), estimated.loadings[others])
        pd, loadings = system.pd.copy(), system.loadings.copy()
        terms = (bank["recovery"], bank["risk_free_rate"], stored.tenor)
        pd[at] = default_probability(np.exp(found.level[place]), *terms)
        loadings[at] = sections.peers.loadings(lenders, [code], returns)[0][0]
        share = stored.tail(replace(system, pd=pd, loadings=loadings)).pces[stored.level, at]
        miss = found.level[place] - np.log(bank["adjusted_bp"])
        if share > 0 and bank["pces"] > 0:
            yield code, miss, np.log(share / bank["pces"]), abs(miss) <= BAND_Z * found.error[place]
