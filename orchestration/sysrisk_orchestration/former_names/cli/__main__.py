from sysrisk_orchestration.cli import script

script()
