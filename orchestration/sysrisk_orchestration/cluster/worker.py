"""What `celery --app` loads: a worker for the project that SYSRISK_PROJECT names.

Celery forks the process that does the runs, so nothing here may import a library with threads.
"""

import logging
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from celery import signals
from dagster_celery.tasks import create_execute_job_task

from sysrisk.warehouse.lake.locks import Locks
from sysrisk.warehouse.lake.servers import Servers
from sysrisk_orchestration.internals.cluster_launcher import (
    ClusterLauncher,
    forget_definitions,
    run_id_of_task,
    sign_of_life,
)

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
    locks = _during_run.enter_context(Locks(_servers))
    _during_run.enter_context(locks.holding(sign_of_life(run_id_of_task(kwargs)), shared=True))


@signals.task_postrun.connect
def _end_run(**_: Any) -> None:
    # The process lives on, but the project's assets and weeks follow its files.
    forget_definitions()
    _during_run.close()
