"""Whether ten times the quotes load in ten times the time and memory, or less."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from benchmarks.support import history, measure
from sysrisk.inputs.core.quotes import QUOTES
from sysrisk.project import Project

TIMES = 10


def main() -> None:
    with history() as source, tempfile.TemporaryDirectory() as scratch:
        quotes = QUOTES.rows(Project(source))
        idle = _load(_project(quotes.head(100), 1, "wide", Path(scratch)))
        print(f"Reading and screening {len(quotes):,} quotes, then {TIMES} times as many.")
        print("Memory is the peak less that of loading 100 quotes.")
        for layout in ("wide", "long"):
            (seconds, peak), (more_seconds, more_peak) = (
                _load(_project(quotes, copies, layout, Path(scratch))) for copies in (1, TIMES)
            )
            memory, more_memory = peak - idle[1], more_peak - idle[1]
            print(
                f"{layout} CSV: {seconds:.2f} s and {more_seconds:.2f} s of CPU "
                f"({more_seconds / seconds:.1f} times); {memory:.0f} MB and {more_memory:.0f} MB "
                f"({more_memory / memory:.1f} times)"
            )


def _project(quotes: pl.DataFrame, copies: int, layout: str, scratch: Path) -> Path:
    """Each bank `copies` times under new codes, all in one file."""
    folder = scratch / "project"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "data").mkdir(parents=True)
    rows = pl.concat(
        quotes.select("date", pl.col("bank") + f"_{copy}", "seniority", "spread_bp")
        for copy in range(copies)
    )
    rows.select("bank", "seniority").unique().write_csv(folder / "data/banks.csv")
    if layout == "wide":
        rows = rows.pivot("bank", index="date", values="spread_bp")
    rows.write_csv(folder / "data/cds.csv")
    return folder


def _load(folder: Path) -> tuple[float, float]:
    """CPU seconds without the imports, and peak MB, in a process of its own."""
    cost = measure("-m", "benchmarks.reading", folder)
    return float((folder / "seconds").read_text()), cost.peak_mb


def _load_here(folder: Path) -> None:
    start = time.process_time()
    QUOTES.rows(Project(folder))
    (folder / "seconds").write_text(str(time.process_time() - start))


if __name__ == "__main__":
    _load_here(Path(sys.argv[1])) if sys.argv[1:] else main()
