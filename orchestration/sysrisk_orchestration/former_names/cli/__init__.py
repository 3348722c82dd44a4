from sysrisk_orchestration.cli import app, main

__all__ = ["app", "main"]
