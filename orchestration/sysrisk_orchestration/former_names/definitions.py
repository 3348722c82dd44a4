from sysrisk_orchestration.definitions import defs, project_definitions

__all__ = ["defs", "project_definitions"]
