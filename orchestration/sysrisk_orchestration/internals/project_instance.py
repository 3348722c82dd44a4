"""What dagster.yaml beside workspace.yaml names, so that `dagster dev` needs no DAGSTER_HOME."""

import os
from typing import Any

import dagster as dg
from dagster._core.instance import InstanceRef

from sysrisk.errors import SysriskError
from sysrisk.project import PROJECT_VARIABLE, Project
from sysrisk_orchestration.instance import prepare_home


class ProjectInstance(dg.DagsterInstance):
    """Gives the project's own instance in place of the temporary one that Dagster asks for."""

    def __new__(cls, **temporary: Any) -> Any:
        try:
            project = Project()
        except SysriskError as error:
            raise SystemExit(
                f"Error: {error}\nFor `dagster dev`, set {PROJECT_VARIABLE}."
            ) from None
        home = str(prepare_home(project))
        os.environ.update({"DAGSTER_HOME": home, PROJECT_VARIABLE: str(project.folder)})
        return dg.DagsterInstance.from_config(home)

    @classmethod
    def config_schema(cls) -> dict[str, Any]:
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Any:
        return InstanceRef.config_defaults(base_dir)
