"""Tells whether Dagster's picture of the weeks has changed, without importing Dagster."""

import sqlite3
from contextlib import closing
from pathlib import Path

_STATE = """
SELECT (SELECT count(*) FROM event_logs WHERE asset_key IS NOT NULL AND partition IS NOT NULL),
       (SELECT max(wipe_timestamp) FROM asset_keys)
"""


def event_log_state(home: Path) -> str | None:
    """Changes when an asset is wiped or a run deleted. None if there is no file to read."""
    address = f"{(home / 'history/event_log.db').as_uri()}?mode=rw"
    try:
        with closing(sqlite3.connect(address, uri=True)) as connection:
            return str(connection.execute(_STATE).fetchone())
    except sqlite3.Error:
        return None
