from sysrisk_orchestration.cluster.worker import app

__all__ = ["app"]
