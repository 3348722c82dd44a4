from sysrisk_orchestration.cluster.launcher import ClusterLauncher

__all__ = ["ClusterLauncher"]
