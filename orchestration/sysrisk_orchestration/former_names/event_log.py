from sysrisk_orchestration.internals.event_log import PooledEventLog

__all__ = ["PooledEventLog"]
