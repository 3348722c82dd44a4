"""The project's Dagster home, shared by the command line, the UI and the daemon."""

import json
import os
from pathlib import Path

from sysrisk.project import Project
from sysrisk_orchestration.cluster.config import with_cluster


def prepare_home(project: Project) -> Path:
    """Writes dagster.yaml anew, so that it follows the project when its folder moves."""
    home = project.dagster_home
    home.mkdir(parents=True, exist_ok=True)
    config = {
        "telemetry": {"enabled": False},
        "nux": {"enabled": False},
        "event_log_storage": {
            "module": "sysrisk_orchestration.internals.event_log",
            "class": "PooledEventLog",
            "config": {"base_dir": str(home / "history")},
        },
        "run_launcher": {
            "module": "sysrisk_orchestration.internals.own_runs",
            "class": "ProjectLauncher",
        },
        # DuckDB has one writer, so a second run could only wait.
        "concurrency": {"runs": {"max_concurrent_runs": 1}},
        "run_queue": {"dequeue_interval_seconds": 1},
    }
    if project.settings.cluster.enabled:
        config = with_cluster(config, project)
    path, content = home / "dagster.yaml", json.dumps(config, indent=2)
    if not path.exists() or path.read_text("utf-8") != content:
        draft = home / f"dagster.{os.getpid()}.draft"
        draft.write_text(content, "utf-8")
        draft.replace(path)  # another process may be reading it
    return home
