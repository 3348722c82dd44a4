"""What the profile changes in dagster.yaml, and how a worker is started."""

import os
import sys
from typing import Any

from sysrisk.project import PROJECT_VARIABLE, Project


def with_cluster(config: dict[str, Any], project: Project) -> dict[str, Any]:
    settings = project.settings.cluster

    def own(module: str, name: str) -> dict[str, Any]:
        return {
            "module": f"sysrisk_orchestration.internals.cluster_{module}",
            "class": name,
            "config": {"project": str(project.folder)},
        }

    return {key: value for key, value in config.items() if key != "event_log_storage"} | {
        "storage": {"custom": own("storage", "ClusterStorage")},
        "run_launcher": own("launcher", "ClusterLauncher"),
        "concurrency": {"runs": {"max_concurrent_runs": settings.workers}},
        "run_monitoring": {
            "enabled": True,
            "poll_interval_seconds": 10,
            "start_timeout_seconds": settings.start_timeout_seconds,
        },
        # Repeating a run that the gate or a bad file stopped would change nothing.
        "run_retries": {
            "enabled": True,
            "max_retries": settings.retries,
            "retry_on_asset_or_op_failure": False,
        },
    }


def worker_command(name: str) -> list[str]:
    celery = [sys.executable, "-m", "celery", "--app=sysrisk_orchestration.cluster.worker"]
    alone = ["--concurrency=1", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    return [*celery, "worker", f"--hostname={name}@%h", "--loglevel=INFO", *alone]


def worker_environment(project: Project) -> dict[str, str]:
    home = str(project.dagster_home)
    return {**os.environ, "DAGSTER_HOME": home, PROJECT_VARIABLE: str(project.folder)}
