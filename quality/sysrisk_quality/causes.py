"""What `sysrisk check` reports: findings gathered by their cause, with a remedy."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sysrisk.weeks import describe
from sysrisk_quality.suite import Rule


@dataclass(frozen=True)
class SuggestedOverride:
    """An entry for overrides.toml, all but its reason."""

    kind: str
    keys: dict[str, Any]


@dataclass(frozen=True)
class Cause:
    """Findings that one override would settle. `detail` is the first one's.

    For an input that is not by bank, `bank` is the series.
    """

    rule: Rule
    bank: str
    weeks: Sequence[date]
    detail: str
    suggestion: SuggestedOverride | None

    def line(self) -> str:
        return f"{describe(self.weeks)} [{self.rule.name}]: {self.detail}"
