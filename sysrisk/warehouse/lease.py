"""One connection for many statements, given up often enough for other processes to get a turn."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from duckdb import DuckDBPyConnection

RETRY_SECONDS = 0.015
_IDLE_SECONDS = 0.5
_LONGEST_SECONDS = 2.0


class Lease:
    """Opening the file costs ten queries, and closing it after a write costs a checkpoint.

    Inside `kept`, the connection stays open until it has been idle or open for too long.
    Outside, it closes after each use. Threads take turns.
    """

    def __init__(self, connect: Callable[..., DuckDBPyConnection]) -> None:
        self._connect = connect
        self._turn = threading.RLock()
        self._connection: DuckDBPyConnection | None = None
        self._can_write = False
        self._keepers = self._users = 0
        self._opened_at = self._used_at = self._free_until = 0.0

    @contextmanager
    def kept(self) -> Iterator[None]:
        has_ended = threading.Event()

        def watch() -> None:
            while not has_ended.wait(_IDLE_SECONDS / 4):
                with self._turn:
                    if time.monotonic() - self._used_at > _IDLE_SECONDS:
                        self.release()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        self._keepers += 1
        try:
            yield
        finally:
            self._keepers -= 1
            has_ended.set()
            watcher.join()
            self.release()

    @contextmanager
    def cursor(self, *, read_only: bool) -> Iterator[DuckDBPyConnection]:
        """Closing it rolls back what it has not committed."""
        with self._turn:
            connection, is_sound = self._open(read_only), False
            self._users += 1
            try:
                with connection.cursor() as cursor:
                    yield cursor
                is_sound = True
            finally:
                self._users -= 1
                self._used_at = time.monotonic()
                if not (is_sound and self._keepers):
                    self.release()
                elif self._used_at - self._opened_at > _LONGEST_SECONDS:
                    self.release()
                    self._free_until = time.monotonic() + 2 * RETRY_SECONDS

    def release(self) -> None:
        with self._turn:
            if self._connection and not self._users:
                connection, self._connection = self._connection, None
                connection.close()

    def _open(self, read_only: bool) -> DuckDBPyConnection:
        if not (read_only or self._can_write):
            self.release()
        if self._connection is None:
            time.sleep(max(0, self._free_until - time.monotonic()))
            self._connection = self._connect(read_only=read_only)
            self._can_write, self._opened_at = not read_only, time.monotonic()
        return self._connection
