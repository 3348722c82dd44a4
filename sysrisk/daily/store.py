"""Keeps the tables `today` and `risk_alerts`. The caller holds the run lock."""

from datetime import date

import polars as pl

from sysrisk.daily.alerts import SPELL, Alert, repeats
from sysrisk.tables.daily import RISK_ALERTS
from sysrisk.tables.declaration import Table
from sysrisk.warehouse import Warehouse
from sysrisk.warehouse.writes import insert, now

_KEY = ("date", "bank", "rule")


def replace_table(warehouse: Warehouse, table: Table, rows: pl.DataFrame) -> None:
    """Writes nothing if the table has those rows, so that an idle run leaves the file alone."""
    rows = table.conform(rows)
    if not warehouse.read(table).equals(rows):
        with warehouse.transaction() as connection:
            connection.execute(f'DELETE FROM "{table.name}"')
            insert(connection, table, rows)


def store_alerts(warehouse: Warehouse, alerts: pl.DataFrame, day: date) -> pl.DataFrame:
    """Returns those to send: the alerts of the last two weeks that no sent one has covered.

    What was sent stays on record, also when corrected data no longer give it.
    """
    sent = warehouse.read(RISK_ALERTS).drop_nulls("sent_at")
    rows = alerts.join(sent.select(*_KEY, "sent_at"), on=_KEY, how="left", nulls_equal=True)
    gone = sent.join(alerts, on=_KEY, how="anti", nulls_equal=True)
    # An alert after the day is not in question: its day has no figure at present.
    gone = gone.with_columns(withdrawn=pl.col("withdrawn") | (pl.col("date") <= day))
    stored = pl.concat([rows.with_columns(withdrawn=False), gone])
    replace_table(warehouse, RISK_ALERTS, stored)
    due = rows.filter(pl.col("sent_at").is_null(), pl.col("date") >= day - SPELL).sort(_KEY)
    told = stored.drop_nulls("sent_at").filter(pl.col("date") >= day - 2 * SPELL).to_dicts()
    is_new = [not any(_covers(other, one) for other in told) for one in due.to_dicts()]
    return due.filter(pl.Series(is_new, dtype=pl.Boolean))


def _covers(sent: Alert, alert: Alert) -> bool:
    """A false alarm must not silence the real one that follows it."""
    return repeats(alert, sent) and not (sent["withdrawn"] and alert["date"] > sent["date"])


def record_sent(warehouse: Warehouse, alerts: pl.DataFrame) -> None:
    stamped = alerts.select(*_KEY, stamp=now())
    rows = warehouse.read(RISK_ALERTS).join(stamped, on=_KEY, how="left", nulls_equal=True)
    replace_table(warehouse, RISK_ALERTS, rows.with_columns(pl.coalesce("sent_at", "stamp")))
