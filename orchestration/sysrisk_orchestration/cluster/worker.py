"""What `celery --app` loads: a worker for the project that SYSRISK_PROJECT names.

Celery forks the process that does the runs, so nothing here may import a library with threads.
"""

import logging
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from celery import signals
from dagster._core.definitions.reconstruct import ReconstructableJob
from dagster._grpc.types import ExecuteRunArgs
from dagster._serdes import unpack_value
from dagster_celery.tasks import create_execute_job_task

from sysrisk.warehouse.lake.locks import Locks
from sysrisk.warehouse.lake.servers import Servers
from sysrisk_orchestration.cluster.launcher import ClusterLauncher, sign_of_life

_servers = Servers(Path(os.environ["SYSRISK_PROJECT"]))
_during_run = ExitStack()

app = ClusterLauncher(_servers).celery
# A run that a busy worker had put by would wait for it, and be lost with it.
app.conf.worker_disable_prefetch = True
app.conf.worker_redirect_stdouts = False
create_execute_job_task(app)
logging.getLogger("great_expectations").setLevel(logging.WARNING)


@signals.task_prerun.connect
def _begin_run(kwargs: dict[str, Any], **_: Any) -> None:
    run_id = unpack_value(kwargs["execute_job_args_packed"], ExecuteRunArgs).run_id
    locks = _during_run.enter_context(Locks(_servers))
    _during_run.enter_context(locks.holding(sign_of_life(run_id), shared=True))


@signals.task_postrun.connect
def _end_run(**_: Any) -> None:
    # The process lives on, but the project's assets and weeks follow its files.
    ReconstructableJob.get_definition.cache_clear()
    ReconstructableJob.get_repository_definition.cache_clear()
    _during_run.close()
