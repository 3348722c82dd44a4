# SYSRISK_PROJECT names the project folder; the default is the current one.
load_from:
  - python_module:
      module_name: sysrisk_orchestration.definitions
      location_name: sysrisk
