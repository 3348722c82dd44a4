"""The kernel against plain NumPy, and each group's backfill of the whole history."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.numpy_baseline import BASELINE_DRAWS, plain_errors, plain_losses, plain_tail
from benchmarks.support import history, run
from sysrisk.inputs.core.quotes import calendar_weeks
from sysrisk.models.simulation import LossTail, Portfolio, Simulator
from sysrisk.pipeline.batch import Batch
from sysrisk.pipeline.step import GROUPS
from sysrisk.project import Project
from sysrisk_assets.core.losses import LOSSES_STEP, STANDARD_LEVELS, portfolios

_LEVEL = 0.05
_EVERY = 16


def main() -> None:
    with history() as warm:
        run(warm, "--to", str(calendar_weeks(Project(warm))[60]))  # fills the compiler's cache
    with history() as folder:
        core = run(folder, "--only", "core")
        baseline_seconds = _compare_kernel(_stored_weeks(folder))
        print(
            f"core backfill: {core.seconds:.1f} s and {core.peak_mb:.0f} MB, "
            f"{core.seconds / baseline_seconds:.1%} of NumPy's {baseline_seconds:.0f} s "
            "for the simulations alone"
        )
        for group in GROUPS[1:]:
            cost = run(folder, "--only", group)
            print(
                f"{group} backfill: {cost.seconds:.1f} s and {cost.peak_mb:.0f} MB, "
                f"{cost.seconds / core.seconds:.2f} times core"
            )
        print(f"a run with nothing to do: {run(folder).seconds:.1f} s")


def _stored_weeks(folder: Path) -> list[Portfolio]:
    project = Project(folder)
    return [week for _, week in portfolios(Batch(project, LOSSES_STEP, calendar_weeks(project)))]


def _compare_kernel(weeks: Sequence[Portfolio]) -> float:
    """Returns the seconds that the baseline needs for all the weeks."""
    Simulator(seed=0).tail(weeks[0], STANDARD_LEVELS)  # imports, which the baseline is spared too
    start = time.perf_counter()
    simulator = Simulator()
    with threadpool_limits(1, user_api="blas"):
        tails = simulator.tails(weeks, STANDARD_LEVELS)
    kernel = (time.perf_counter() - start) / len(weeks)

    sampled = range(len(weeks) - 1, -1, -_EVERY)
    seconds, ess, pces = np.array([_against_plain(weeks[i], tails[i], i) for i in sampled]).T
    print(
        f"kernel: {kernel * 1e3:.2f} ms a week over {len(weeks)} weeks, set-up included; "
        f"NumPy at {BASELINE_DRAWS:,} draws: {seconds.mean() * 1e3:.0f} ms over {len(sampled)} "
        f"of them; {seconds.mean() / kernel:.0f} times faster"
    )
    for name, ratios in (("ESS", ess), ("the worst PCES", pces)):
        print(
            f"  standard error of {name}, as a share of NumPy's: mean {ratios.mean():.2f}, "
            f"last week {ratios[0]:.2f}, largest {ratios.max():.2f}, "
            f"above 1 in {(ratios > 1).sum()} weeks"
        )
    return seconds.mean() * len(weeks)


def _against_plain(week: Portfolio, tail: LossTail, seed: int) -> tuple[float, float, float]:
    start = time.perf_counter()
    losses = plain_losses(week.pd, week.loadings, BASELINE_DRAWS, seed)
    plain_tail(losses, week.weights, _LEVEL)
    seconds = time.perf_counter() - start
    ess_se, pces_se = plain_errors(losses, week.weights, _LEVEL)
    level = STANDARD_LEVELS.index(_LEVEL)
    return seconds, tail.ess_se[level] / ess_se, tail.pces_se[level].max() / pces_se.max()
