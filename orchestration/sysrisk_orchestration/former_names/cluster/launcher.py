from sysrisk_orchestration.internals.cluster_launcher import ClusterLauncher

__all__ = ["ClusterLauncher"]
