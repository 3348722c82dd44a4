from sysrisk_orchestration.internals.cluster_storage import ClusterStorage

__all__ = ["ClusterStorage"]
