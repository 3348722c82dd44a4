"""Time and peak memory per stage, as banks, history and draws grow. Invented banks, no Dagster."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

# name: banks, weeks of quotes, weeks simulated, draws, and any banks without quotes
_CASES = {
    "27 banks": (27, 60, 1, 2**13),
    "270 banks": (270, 60, 1, 2**13),
    "1,000 banks": (1000, 60, 1, 2**13),
    "50 of 1,000": (1000, 104, 52, 2**13, 950),
    "16x draws": (27, 60, 1, 2**17),
    "130 weeks": (27, 182, 130, 2**13),
    "1,300 weeks": (27, 1352, 1300, 2**13),
}


def main() -> None:
    results = {}
    for name, case in _CASES.items():
        command = [sys.executable, "-m", "benchmarks.scale", *map(str, case)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        results[name] = json.loads(output)
    print("seconds / peak MB".ljust(22), *(name.rjust(13) for name in results))
    for stage in results["27 banks"]:
        cells = ("{:.2f} / {:.0f}".format(*stages[stage]) for stages in results.values())
        print(stage.ljust(22), *(cell.rjust(13) for cell in cells))


class _Meter:
    """Samples this process's memory, and closes one stage at a time."""

    def __init__(self) -> None:
        self.stages: dict[str, tuple[float, float]] = {}
        self._start, self._peak = time.perf_counter(), 0
        threading.Thread(target=self._sample, daemon=True).start()

    def _sample(self) -> None:
        process = psutil.Process()
        while True:
            self._peak = max(self._peak, process.memory_info().rss)
            time.sleep(0.005)

    def close(self, stage: str) -> None:
        now, (seconds, peak) = time.perf_counter(), self.stages.get(stage, (0, 0))
        self.stages[stage] = seconds + now - self._start, max(peak, self._peak / 2**20)
        self._start, self._peak = now, psutil.Process().memory_info().rss


def _measure(
    banks: int, weeks: int, simulated: int, draws: int, unquoted: int = 0
) -> dict[str, tuple[float, float]]:
    from sysrisk.demo import write_project
    from sysrisk.pipeline.engine import materialize
    from sysrisk.pipeline.maintenance import sync_warehouse
    from sysrisk.pipeline.plan import Plan
    from sysrisk.project import Project
    from sysrisk_assets.catalog import STEPS

    def build(folder: Path, last: int) -> _Meter:
        meter = _Meter()
        plan = Plan(Project(folder), [step for step in STEPS if step.group == "core"])
        sync_warehouse(plan, "benchmark")
        asked = plan.weeks[-last:]
        meter.close("reading")
        for outcome in materialize(plan, plan.steps, asked, "benchmark"):
            meter.close(outcome.step.name)
        if not all(plan.ledger["loss_tails"][week].row_count for week in asked):
            raise RuntimeError("a week was not simulated, so its time would mean nothing")
        return meter

    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch) / "small", Path(scratch) / "large"
        write_project(small, banks=4, weeks=12)
        build(small, 1)  # imports, and the compiler's cache
        write_project(large, banks=banks, weeks=weeks, unquoted=unquoted)
        with (large / "sysrisk.toml").open("a") as settings:
            settings.write(f"\n[simulation]\ndraws = {draws}\n")
        stages = build(large, simulated).stages
    seconds = sum(seconds for seconds, _ in stages.values())
    return stages | {"all": (seconds, max(peak for _, peak in stages.values()))}


if __name__ == "__main__":
    print(json.dumps(_measure(*map(int, sys.argv[1:]))))
