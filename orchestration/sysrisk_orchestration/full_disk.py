"""Tells a full disk from a bug, whichever library met it."""

import errno
import sqlite3

FULL_DISK = (
    "The disk is full, or refuses writes. Finished weeks are kept: free some space and run again."
)


def is_full_disk(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return True
        if isinstance(error, sqlite3.Error):
            name = getattr(error, "sqlite_errorname", "")
            return name.startswith(("SQLITE_FULL", "SQLITE_IOERR"))
        if "No space left on device" in str(error):  # DuckDB's
            return True
        error = error.__cause__ or error.__context__
    return False
