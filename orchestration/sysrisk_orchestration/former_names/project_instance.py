from sysrisk_orchestration.internals.project_instance import ProjectInstance

__all__ = ["ProjectInstance"]
