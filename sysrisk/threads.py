"""How many threads a run computes on."""

import os
import sys


def run_threads() -> int:
    """numba's count, found without importing it."""
    if numba := sys.modules.get("numba"):
        return numba.config.NUMBA_NUM_THREADS
    if (asked := os.environ.get("NUMBA_NUM_THREADS", "")).isdigit():
        return max(1, int(asked))
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
