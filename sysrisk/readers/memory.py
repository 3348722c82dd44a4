"""Refuse a file that the memory would not hold. Running out inside Polars aborts the process."""

import contextlib
import os
from pathlib import Path

from sysrisk.readers.source import Source

GIGABYTE = 1e9
# Peaks of `sysrisk check`, rounded up, on a CSV file of five million quotes.
BYTES_PER_CELL = 100
BYTES_PER_QUOTE = 400
_NEGLIGIBLE = 0.1 * GIGABYTE
# The allocator reserves more addresses than it fills.
_ADDRESSES_PER_BYTE = 1.5


def require_memory(source: Source, count: int, noun: str, bytes_each: int) -> None:
    needed = count * bytes_each
    if needed > _NEGLIGIBLE and (limit := _limit()) is not None and needed > limit:
        raise source.error(
            f"{count:,} {noun} need about {needed / GIGABYTE:.1f} GB of memory, and this process "
            f"may use {max(limit, 0) / GIGABYTE:.1f} GB. Leave out names, tenors or years that "
            "you do not need, or allow it more (see `ulimit -v`, or the container's limit)."
        )


def _limit() -> float | None:
    """The least of the machine's memory, the container's, and what `ulimit -v` leaves."""
    limits: list[float] = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(ImportError, OSError):
        import resource

        if (allowed := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            limits.append((allowed - mapped) / _ADDRESSES_PER_BYTE)
    return min(limits, default=None)
