"""Optional OpenLineage events. They describe tables and runs, and carry no bank and no figure."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date

from sysrisk.errors import InputError
from sysrisk.pipeline.engine import Stored
from sysrisk.project import Project


@contextmanager
def lineage_run(
    project: Project, run_id: str, weeks: Sequence[date], warn: Callable[[str], None]
) -> Iterator[Callable[[Stored], None]]:
    """Wraps a Dagster run's work, and gives a function to call with each `Stored`.

        with lineage_run(project, run_id, weeks, context.log.warning) as tell:
            for stored in ...:
                tell(stored)

    The run is reported as failed if the block raises. Without [openlineage] in the settings
    nothing is imported or sent. An event that cannot be delivered goes to `warn`, once, and
    never fails the run.
    """
    settings = project.settings.openlineage
    if not (settings.url or settings.file):
        yield lambda stored: None
        return
    try:
        from sysrisk_orchestration.openlineage.events import Emitter
    except ModuleNotFoundError:
        raise InputError(
            "[openlineage] in sysrisk.toml needs the client: pip install 'sysrisk[openlineage]'."
        ) from None
    emitter = Emitter(project, run_id, weeks, warn)
    emitter.run_event("START")
    try:
        yield emitter.step_events
    except BaseException as error:
        emitter.run_event("FAIL" if isinstance(error, Exception) else "ABORT")
        raise
    else:
        emitter.run_event("COMPLETE")
