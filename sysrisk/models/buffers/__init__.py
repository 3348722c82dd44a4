"""Capital buffers, after Dimitrov and van Wijnbergen's DNB Working Paper 765."""

from sysrisk.models.buffers.allocation import Allocation, Problem, equal_impact, least_risk
from sysrisk.models.buffers.capital import CapitalLink
from sysrisk.models.buffers.rounding import in_steps

__all__ = ["Allocation", "CapitalLink", "Problem", "equal_impact", "in_steps", "least_risk"]
