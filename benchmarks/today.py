"""The daily history against the backfill of `core`, and `sysrisk today` in weeks of NumPy."""

import time
from statistics import median

from benchmarks.numpy_baseline import plain_week
from benchmarks.support import command, history, run
from sysrisk.analysis.stored import latest_week, load_week
from sysrisk.project import Project

_RUNS = 3


def main() -> None:
    with history() as folder:
        with (folder / "sysrisk.toml").open("a", encoding="utf-8") as settings:
            settings.write("\n[operations]\nreport = false\n")
        core, daily = (run(folder, "--only", group) for group in ("core", "daily"))
        today = median(command(folder, "today").seconds for _ in range(_RUNS))
        project = Project(folder)
        system = load_week(project, latest_week(project)).portfolio
    start = time.perf_counter()
    for seed in range(_RUNS):
        plain_week(system.weights, system.pd, system.loadings, seed=seed)
    unit = (time.perf_counter() - start) / _RUNS
    print(f"backfill of core: {core.seconds:.1f} s")
    print(
        f"daily history: {daily.seconds:.1f} s, {daily.seconds / core.seconds:.2f} of that, "
        f"{daily.peak_mb:.0f} MB"
    )
    print(f"today: {today:.1f} s, {today / unit:.1f} weeks of NumPy at {unit:.2f} s")
