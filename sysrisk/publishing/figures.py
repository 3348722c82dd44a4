"""The figures of a publication: read from a warehouse, recomputed, and compared."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any

import polars as pl

from sysrisk.analysis.week_status import headline_step
from sysrisk.pipeline.engine import materialize
from sysrisk.pipeline.maintenance import store_banks
from sysrisk.pipeline.plan import Plan
from sysrisk.project import Project
from sysrisk.publishing.record import Figures
from sysrisk.registry import installed
from sysrisk.settings.core import BASELINE, Proxies
from sysrisk.tables.core.inputs import BANKS
from sysrisk.tables.core.model import DEFAULT_PROBABILITIES, UNIVERSE
from sysrisk.tables.core.risk import BANK_RISK, COUNTRY_RISK, SYSTEM_RISK
from sysrisk.warehouse import Warehouse

_KEYS = {SYSTEM_RISK.name: "variant", BANK_RISK.name: "bank", COUNTRY_RISK.name: "country"}
# Another processor may round otherwise.
_TOLERANCE = 1e-9


def stored_figures(warehouse: Warehouse, weeks: list[date]) -> dict[date, Figures]:
    """Returns the main model's figures for those of the weeks that have results."""
    span = min(weeks), max(weeks)
    tables = {
        name: warehouse.read(name, *span).filter(pl.col("week").is_in(weeks), variant=BASELINE)
        for name in _KEYS
    }
    pds = warehouse.read(DEFAULT_PROBABILITIES, *span).select("week", "bank", "pd")
    pds = pds.join(warehouse.read(UNIVERSE, *span)["week", "bank", "basis"], ["week", "bank"])
    names = warehouse.read(BANKS).select("bank", "name", "country")
    tables[BANK_RISK.name] = (
        tables[BANK_RISK.name]
        .join(pds, ["week", "bank"], "left", maintain_order="left")
        .join(names, "bank", "left", maintain_order="left")
    )
    return {
        week: {name: of.filter(week=week).drop("week").to_dicts() for name, of in tables.items()}
        for week in tables[SYSTEM_RISK.name]["week"]
    }


def recomputed_figures(frozen: Project, week: date, *, had_proxies: bool = True) -> Figures | None:
    """Runs the main model from the files, gate and all, in a new warehouse beside them."""
    project = Project(frozen.folder)
    project.today = frozen.today
    if not had_proxies:  # the release that published it had none
        project.settings = project.settings.model_copy(update={"proxies": Proxies(enabled=False)})
    with project.warehouse.kept_open():
        store_banks(project)
        plan = Plan(project, installed().steps)
        list(materialize(plan, plan.with_ancestors([headline_step(plan)]), [week], "verify"))
        return stored_figures(project.warehouse, [week]).get(week)


def differences(published: Figures, other: Figures) -> Iterator[str]:
    """Yields each published figure that `other` does not have. A bank's name is no figure."""
    for table, key in _KEYS.items():
        were, are = ({row[key]: row for row in of[table]} for of in (published, other))
        for name in sorted(were.keys() ^ are.keys()):
            yield f"{table} {'lacks' if name in were else 'also has'} {name}"
        for name in sorted(were.keys() & are.keys()):
            for column, was in were[name].items():
                if column != "name" and not is_same(was, now := are[name].get(column)):
                    yield f"{table}.{column} of {name} is {now}, and was published as {was}"


def is_same(was: Any, now: Any) -> bool:
    if isinstance(was, float) and isinstance(now, float):
        return math.isclose(was, now, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE / 1000)
    return bool(was == now)
