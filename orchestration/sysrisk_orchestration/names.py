"""What Dagster calls a project's assets, jobs and runs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import dagster as dg

from sysrisk.errors import InputError

LOCATION = "sysrisk"
WEEKLY, CATCH_UP, EXPLAIN, RENEW_REPORT = "weekly", "catch_up", "explain", "renew_report"
REPORT = "weekly_report"
BANKS_OP = "sysrisk_banks"


@dataclass(frozen=True)
class Names:
    """A prefix keeps a project's names apart from all others in a deployment."""

    prefix: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not all(re.fullmatch(r"\w+", part, re.ASCII) for part in self.prefix):
            raise InputError(
                f"key_prefix {self.prefix!r}: write each part with letters, digits and underscores."
            )

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, *asset.split("/")])

    def of(self, name: str) -> str:
        """Returns the prefixed name of a job, schedule, sensor, group or resource."""
        return "_".join([*self.prefix, name])


PLAIN = Names()
