"""Was each value at risk passed as often as it promised?"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from sysrisk.analysis.backtest.outcomes import Outcomes
from sysrisk.inputs.panels import EQUITY_PRICES
from sysrisk.models import scoring
from sysrisk.project import Project
from sysrisk.tables.market.daily import CATFIN
from sysrisk.tables.market.equity import EQUITY_RISK
from sysrisk.warehouse.scripts import script
from sysrisk.weeks import WEEK

_FEWEST_WEEKS = 26
# A count of defaults looks a year ahead, so its hits come in runs that long.
_BLOCKS, _USUAL_BLOCK = {"defaults_95": 52}, 13
_SCHEMA = {
    "figure": pl.String,
    "verdict": pl.String,
    **dict.fromkeys(("promised", "hit_rate", "hit_rate_low", "hit_rate_high"), pl.Float64),
    "trials": pl.Int64,
    "weeks": pl.Int64,
}


def score_coverage(project: Project, outcomes: Outcomes) -> pl.DataFrame:
    """Banks have their hits together, so whole blocks of weeks are resampled."""
    market, last = project.settings.market, outcomes.weeks[-1]
    stored = project.warehouse.select(script("queries/stored_hits"), {"last": last})
    parts = [stored, *_hits_in_prices(project)]
    weekly = pl.concat(part.cast({"hits": pl.Int64, "trials": pl.Int64}) for part in parts)
    promises = {"defaults_95": 0.05, "catfin": market.catfin.tail_probability}
    rows = []
    for (figure,), weeks in weekly.filter(pl.col("week") <= last).sort("week").group_by("figure"):
        block = _BLOCKS.get(str(figure), _USUAL_BLOCK)
        if len(weeks) < _FEWEST_WEEKS:
            continue
        hits, trials = weeks["hits", "trials"].to_numpy().T.astype(np.float64)
        rate = scoring.ratio(hits, trials, scoring.resampled(len(weeks), block))
        promised = promises.get(str(figure), market.window.tail_probability)
        # Without a hit every resample is alike. The rule of three then bounds the rate.
        high = (
            rate.high
            if hits.any()
            else min(1.0, 3 / len(weeks) * (block if figure in _BLOCKS else 1))
        )
        verdict = "too low" if rate.low > promised else "too high" if high < promised else "holds"
        verdict = "too few weeks" if len(weeks) < 3 * block else verdict
        rows.append(
            (figure, verdict, promised, rate.value, rate.low, high, int(trials.sum()), len(weeks))
        )
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row").sort("figure")


def _hits_in_prices(project: Project) -> Iterator[pl.DataFrame]:
    """Each bank's weekly VaR and CATFIN, against the returns of the week after."""
    if not EQUITY_PRICES.is_present(project):
        return
    days = EQUITY_PRICES.rows(project).filter(pl.col("value") > 0).sort("bank", "date")
    closes = days.unique(("week", "bank"), keep="last", maintain_order=True)
    for figure, table, column, prices, follows in (
        ("value_at_risk", EQUITY_RISK, "value_at_risk", closes, pl.col("week").diff() == WEEK),
        ("catfin", CATFIN, "catfin", days, pl.col("date").diff().dt.total_days() <= 5),
    ):
        losses = prices.with_columns(loss=-pl.col("value").pct_change()).filter(
            follows, pl.col("bank") == pl.col("bank").shift()
        )
        forecasts = project.warehouse.read(table).with_columns(pl.col("week") + WEEK)
        both = losses.join(forecasts.drop_nulls(column), on=table.key)
        weekly = both.group_by("week").agg(
            hits=(pl.col("loss") > pl.col(column)).sum(), trials=pl.len()
        )
        yield weekly.select(pl.lit(figure).alias("figure"), "week", "hits", "trials")
