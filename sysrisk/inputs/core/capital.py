"""What links a bank's capital to its PD."""

from sysrisk.inputs.panels import balance_sheet

RWA_INTENSITY = balance_sheet("rwa_intensity", "Risk-weighted assets over total assets.")
