"""Which runs may change a project together: those that read the same files, settings and code.

Such runs would write the same rows, so what one finds up to date stays so whatever the others
do. A run that reads anything else waits for them to end, and later runs wait behind it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import cast

from sysrisk.errors import InputError
from sysrisk.inputs.banks import BANK_LIST
from sysrisk.inputs.source import Source
from sysrisk.pipeline import versions
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Step
from sysrisk.project import Project
from sysrisk.warehouse.lake.store import Lake

_DOOR, _INSIDE = "door", "inside"
_WAITING = "Runs that read other files or settings are writing to this project; waiting for them."


@contextmanager
def shared_run_lock(
    project: Project, catalog: Sequence[Step], on_wait: Callable[[str], object]
) -> Iterator[None]:
    """Without a catalog to tell what it reads, the caller gets the project to itself."""
    locks = cast(Lake, project.warehouse).locks
    if locks.is_mine(_INSIDE):
        yield
        return
    company = f"reading {reading_version(Plan(project, catalog))}" if catalog else None
    in_turn = partial(locks.holding, on_wait=cache(lambda: on_wait(_WAITING)))
    with ExitStack() as stay:
        with in_turn(_DOOR):
            if company is None:
                stay.enter_context(in_turn(_INSIDE))
            else:
                if not locks.holders(company):
                    with in_turn(_INSIDE):
                        pass  # the others have left, and none can get past the door
                stay.enter_context(locks.holding(_INSIDE, shared=True))
                stay.enter_context(locks.holding(company, shared=True))
        yield


def reading_version(plan: Plan) -> str:
    """Loads every input, so that the run goes on with the very rows that it was admitted for."""
    project = plan.project
    parts = [str(plan.weeks)]
    sources = {BANK_LIST: None}
    for step in plan.steps:
        settings = versions.settings_used(step, project.settings)
        parts += [step.name, settings, versions.code_version(step), str(plan.waiting(step))]
        sources |= {need.of: None for need in step.needs if isinstance(need.of, Source)}
    return versions.digest([*parts, *(_source_version(source, project) for source in sources)])


def _source_version(source: Source, project: Project) -> str:
    try:
        return str(source.rows(project).hash_rows().sum()) if source.is_present(project) else ""
    except InputError as error:
        return str(error)  # only a run that uses the file is stopped by it
