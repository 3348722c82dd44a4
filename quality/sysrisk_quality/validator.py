"""Great Expectations in a process of its own, where there is a core to spare.

It takes seconds to import, and holds the interpreter's lock for as long as it validates. Without
that process, or if it ends, the same function runs in this one.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from sysrisk.threads import run_threads
from sysrisk_quality import validation
from sysrisk_quality.validation import Expectation


class Validator:
    def __init__(self) -> None:
        self._turn = threading.Lock()  # the library keeps the batch in hand in one shared context
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Returns at once. The process lasts as long as this one, or until `stop`."""
        if self._process or "great_expectations" in sys.modules or run_threads() == 1:
            return
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", validation.__name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )

    def prepare(self) -> None:
        """For a thread that is about to have others validate."""
        self.start()
        if self._process is None:
            with self._turn:
                validation.batch_definition()

    def broken_rows(
        self, evidence: pl.DataFrame, expectations: Sequence[Expectation]
    ) -> list[list[int]]:
        stream = evidence.write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getvalue()
        with self._turn:
            if process := self._process:
                assert process.stdin and process.stdout
                try:
                    pickle.dump((stream, expectations), process.stdin)
                    process.stdin.flush()
                    return pickle.load(process.stdout)
                except (OSError, EOFError, pickle.UnpicklingError):
                    self.stop()
                except BaseException:
                    self.stop()  # or its answer would pass for that of the next request
                    raise
            return validation.broken_rows(stream, expectations)

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()

    def _disown(self) -> None:
        self._turn, self._process = threading.Lock(), None


VALIDATOR = Validator()
atexit.register(VALIDATOR.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=VALIDATOR._disown)
