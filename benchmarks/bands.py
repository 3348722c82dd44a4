"""A week's bands, and one optimisation of buffers, in weeks of the NumPy baseline. CPU time."""

import time
from collections.abc import Callable
from dataclasses import replace

from benchmarks.numpy_baseline import plain_week
from benchmarks.support import history
from sysrisk.analysis.buffer_limits import Policy
from sysrisk.analysis.buffers import set_up
from sysrisk.analysis.resampling import resample_week
from sysrisk.analysis.stored import latest_week, load_week
from sysrisk.models.buffers import equal_impact, least_risk
from sysrisk.pipeline.engine import materialize
from sysrisk.pipeline.maintenance import sync_warehouse
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.threads import one_blas_thread
from sysrisk_assets.catalog import STEPS


def _least_cpu(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(3):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


@one_blas_thread()
def main() -> None:
    with history() as folder:
        plan = Plan(Project(folder), [step for step in STEPS if step.group == "core"])
        sync_warehouse(plan, "benchmark")
        list(materialize(plan, plan.steps, plan.weeks[-1:], "benchmark"))
        stored = load_week(plan.project, latest_week(plan.project))
        resampling, problem = resample_week(stored), set_up(stored, Policy()).year
    system = stored.portfolio
    plain = _least_cpu(lambda: plain_week(system.weights, system.pd, system.loadings))
    print(f"A NumPy baseline week of {len(system.banks)} banks: {plain * 1e3:.0f} ms.")
    cases: dict[str, Callable[[], object]] = {
        f"{resampling.bootstrap.resamples} resamples": lambda: replace(resampling).bank_bands(),
        "min-risk": lambda: least_risk(problem, stored.simulator, resampling.level),
        "equal-impact": lambda: equal_impact(problem),
    }
    for name, work in cases.items():
        seconds = _least_cpu(work)
        print(f"{name}: {seconds * 1e3:.0f} ms, or {seconds / plain:.2f} weeks (target 5).")


if __name__ == "__main__":
    main()
