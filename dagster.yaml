# Read by `dagster dev` in this folder when DAGSTER_HOME is unset. Instead of a temporary instance
# it then opens the Dagster home of the project that SYSRISK_PROJECT names.
instance_class:
  module: sysrisk_orchestration.internals.project_instance
  class: ProjectInstance
telemetry:
  enabled: false
