"""What hiding a random third of the European banks' quotes does to ESS and to their shares."""

import shutil
import tempfile
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.support import real_data
from sysrisk.analysis.resampling import resample_week
from sysrisk.analysis.stored import StoredWeek, load_week
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.pipeline.engine import materialize
from sysrisk.pipeline.maintenance import sync_warehouse
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk_assets.core import STEPS

_DRAWS, _WEEKS_EACH = 10, 12
_FIRST, _LAST = date(2007, 1, 1), date(2022, 8, 29)
_SETTINGS = f"[calendar]\nstart = 2006-01-02\nend = {_LAST}\n[uncertainty]\nresamples = 100\n"


def main() -> None:
    if not (shared := real_data()):
        print("No real data (see SYSRISK_REAL_DATA): skipped.")
        return
    rows = hide_thirds(shared / "data" / "european-banks", _DRAWS, _WEEKS_EACH)
    gaps = rows.unique(("draw", "week"))["ess_gap"].abs() * 100
    print(f"{len(gaps)} weeks in {_DRAWS} draws, {len(rows)} hidden banks")
    print(
        f"gap in ESS: median {gaps.median():.2f} points, 90th percentile {gaps.quantile(0.9):.2f}"
    )
    print(f"median absolute log error of a hidden bank's share: {rows['error'].abs().median():.3f}")
    print(f"its band holds the share from its quotes: {rows['is_held'].mean():.1%}")
    print(f"the band of ESS holds that from all quotes: {rows['ess_is_held'].mean():.1%}")


def hide_thirds(source: Path, draws: int, weeks_each: int, seed: int = 1) -> pl.DataFrame:
    """Returns a row for each draw, week and hidden bank that has a usable quote in truth."""
    generator, span = np.random.default_rng(seed), (_LAST - _FIRST).days // 7 + 1
    step = span // weeks_each
    samples = [range(int(generator.integers(step)), span, step)[:weeks_each] for _ in range(draws)]
    weeks = [[_FIRST + timedelta(weeks=number) for number in sample] for sample in samples]
    with tempfile.TemporaryDirectory() as scratch:
        whole = _built(source, Path(scratch, "whole"), (), [one for own in weeks for one in own])
        banks, parts = BANK_LIST.rows(whole)["bank"].to_list(), []
        for draw, own in enumerate(weeks):
            hidden = generator.choice(banks, len(banks) // 3, replace=False).tolist()
            project = _built(source, Path(scratch, str(draw)), hidden, own)
            with whole.warehouse.kept_open(), project.warehouse.kept_open():
                found = [_compared(load_week(whole, w), load_week(project, w), hidden) for w in own]
            parts.append(pl.concat(found).with_columns(draw=draw))
    return pl.concat(parts)


def _built(source: Path, folder: Path, hidden: Collection[str], weeks: Sequence[date]) -> Project:
    shutil.copytree(source / "data", folder / "data", copy_function=shutil.copyfile)
    (folder / "sysrisk.toml").write_text(_SETTINGS)
    discards = (f'[[discard]]\nbank = "{bank}"\nreason = "Hidden"\n' for bank in hidden)
    (folder / "overrides.toml").write_text("".join(discards))
    plan = Plan(Project(folder), STEPS)
    with plan.project.warehouse.kept_open():
        sync_warehouse(plan, "benchmark")
        list(materialize(plan, plan.steps, sorted(weeks), "benchmark"))
    return plan.project


def _compared(true: StoredWeek, proxied: StoredWeek, hidden: Sequence[str]) -> pl.DataFrame:
    resampling, share = resample_week(proxied), pl.col("true")
    system = resampling.system_bands()
    truth = true.banks.filter(pl.col("bank").is_in(hidden), basis="quote").select(
        "bank", true="pces"
    )
    return truth.join(resampling.bank_bands(), on="bank").select(
        "bank",
        week=true.week,
        error=(pl.col("pces") / share).log(),
        is_held=share.is_between("pces_low", "pces_high"),
        ess_gap=proxied.ess - true.ess,
        ess_is_held=system["ess_low"] <= true.ess <= system["ess_high"],
    )


if __name__ == "__main__":
    main()
