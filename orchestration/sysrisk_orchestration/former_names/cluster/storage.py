from sysrisk_orchestration.cluster.storage import ClusterStorage

__all__ = ["ClusterStorage"]
