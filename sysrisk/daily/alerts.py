"""Finds the days on which risk rose as it seldom has, or passed a threshold of the user's.

A day is judged against the weeks before its own, so later data changes no alert.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from sysrisk.settings.daily import Alerts
from sysrisk.tables.daily import RISK_ALERTS
from sysrisk.weeks import WEEK

Alert = Mapping[str, Any]
_MEMORY, SHORTEST_HISTORY = 104 * WEEK, 13 * WEEK
# A rise must also matter: by a tenth of ESS, or by a third and 0.1 points of a bank's PD.
_LEAST_OF_ESS, _LEAST_OF_PD, _LEAST_PD = 0.1, 1 / 3, 0.001
# Within two weeks of an alert, its subject has another only if the figure is half as large again.
SPELL, _WORSE = 2 * WEEK, 1.5
_FOUND = pl.Schema(list(RISK_ALERTS.schema.items())[:6])
_LEVEL, _RISE = pl.col("level"), pl.col("rise")


def find_alerts(system: pl.DataFrame, banks: pl.DataFrame, settings: Alerts) -> pl.DataFrame:
    """Returns the alerts by date, from the rows of `daily_risk` and `daily_bank_risk`."""
    ess = _weekly_rises(system.with_columns(bank=pl.lit(None, pl.String)), "ess")
    pds = _weekly_rises(banks, "pd")
    # Only its own quote can single a bank out.
    quoted = pds.filter(pl.col("basis") == "fresh")
    own_limit = pl.col("bank").replace_strict(
        settings.pd_above_by_bank, default=settings.pd_above, return_dtype=pl.Float64
    )
    found = [
        *_rare(ess, quoted, settings.rarity),
        _passing("ess_rise", ess, _RISE, pl.lit(settings.ess_rise)),
        _passing("pd_rise", quoted, _RISE, pl.lit(settings.pd_rise)),
        _passing("ess_above", ess, _LEVEL, pl.lit(settings.ess_above), from_below=True),
        _passing("pd_above", pds, _LEVEL, own_limit, from_below=True),
    ]
    return _spaced(pl.concat(found).sort("date", "rule", "value", descending=[False, False, True]))


def _weekly_rises(rows: pl.DataFrame, figure: str) -> pl.DataFrame:
    """Adds the `level`, and its `rise`: the sum of the moves of the last seven days."""
    rise = pl.col(f"{figure}_move").rolling_sum_by("date", "7d").over("bank").round(12)
    return rows.sort("date", "bank").with_columns(level=figure, rise=rise)


def _rare(ess: pl.DataFrame, pds: pl.DataFrame, rarity: float) -> Iterator[pl.DataFrame]:
    """The banks share one history, in which a day counts by the largest rise that it saw."""
    if not rarity:
        return
    before = _LEVEL - _RISE
    limits = _usual_limits(ess.select("week", "rise"), rarity)
    limit = pl.max_horizontal("limit", _LEAST_OF_ESS * before)
    yield _passing("rare_ess", ess.join(limits, on="week"), _RISE, limit)
    worst = pds.group_by("week", "date").agg(_RISE.max()).sort("date")
    limit = pl.max_horizontal("limit", _LEAST_OF_PD * before, _LEAST_PD)
    yield _passing("rare_pd", pds.join(_usual_limits(worst, rarity), on="week"), _RISE, limit)


def _usual_limits(rises: pl.DataFrame, rarity: float) -> pl.DataFrame:
    """Returns for each week the rise that only this share of the days before it passed."""
    weeks, values, limits = rises["week"].to_numpy(), rises["rise"].to_numpy(), []
    for week in rises["week"].unique().sort():
        first, end = np.searchsorted(weeks, np.array([week - _MEMORY, week], "datetime64[D]"))
        if first < end and week - weeks[first].item() >= SHORTEST_HISTORY:
            limits.append((week, float(np.quantile(values[first:end], 1 - rarity))))
    return pl.DataFrame(limits, {"week": pl.Date, "limit": pl.Float64}, orient="row")


def _passing(
    rule: str, rows: pl.DataFrame, value: pl.Expr, limit: pl.Expr, *, from_below: bool = False
) -> pl.DataFrame:
    rows = rows.with_columns(rule=pl.lit(rule), value=value, threshold=limit.cast(pl.Float64))
    passes = pl.col("value") > pl.col("threshold")
    if from_below:
        passes &= ~passes.shift(fill_value=False).over("bank")
    return rows.filter(passes).select(_FOUND.names())


def _spaced(found: pl.DataFrame) -> pl.DataFrame:
    last: dict[tuple[str, str | None], Alert] = {}
    kept = []
    for alert in found.iter_rows(named=True):
        subject = alert["rule"], alert["bank"]
        if subject not in last or not repeats(alert, last[subject]):
            kept.append(alert)
            last[subject] = alert
    return pl.DataFrame(kept, _FOUND)


def repeats(alert: Alert, other: Alert) -> bool:
    """Returns whether the alert adds nothing to the other."""
    return bool(
        (alert["rule"], alert["bank"]) == (other["rule"], other["bank"])
        and abs(alert["date"] - other["date"]) <= SPELL
        and alert["value"] < _WORSE * other["value"]
    )


def alert_line(alert: Alert, names: Mapping[str, str]) -> str:
    """Words a row of `risk_alerts`. It names a bank only if the row has one."""
    bank, rule, digits = alert["bank"], alert["rule"], 2 if alert["bank"] else 1
    subject = f"The PD of {names.get(bank, bank)}" if bank else "ESS"
    level, rise, limit = (f"{100 * alert[n]:.{digits}f}" for n in ("level", "value", "threshold"))
    if rule.endswith("_above"):
        return f"{alert['date']}: {subject} is {level}%, above your threshold of {limit}%."
    why = f"Over {limit} is rare" if rule.startswith("rare") else f"Your threshold is {limit}"
    return f"{alert['date']}: {subject} rose {rise} points in a week, to {level}%. {why}."
