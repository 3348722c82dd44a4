"""The bands and the proposed buffers of a report's week, which share one set of resamples."""

from __future__ import annotations

from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

from sysrisk.analysis.stored import StoredWeek, load_week
from sysrisk.errors import InputError, SysriskError
from sysrisk.project import Project

if TYPE_CHECKING:
    from sysrisk.analysis.buffers import Buffers
    from sysrisk.analysis.resampling import Resampling
    from sysrisk.analysis.uncertainty import Uncertainty


class Estimates:
    """Each is None where it cannot be had, and `why_not` then has the reason under its name."""

    def __init__(self, project: Project, week: date) -> None:
        self._project, self._week = project, week
        self.why_not: dict[str, str] = {}

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        from sysrisk.analysis.uncertainty import assess

        try:
            return assess(self._stored, resampling=self._resampling)
        except InputError as error:
            self.why_not["uncertainty"] = str(error).replace("`", "")
            return None

    @cached_property
    def buffers(self) -> Buffers | None:
        from sysrisk.analysis.buffers import Policy, propose

        try:
            return propose(self._stored, Policy(), resampling=self._resampling)
        except SysriskError as error:
            self.why_not["buffers"] = str(error).replace("`", "")
            return None

    @cached_property
    def _stored(self) -> StoredWeek:
        stored = load_week(self._project, self._week)
        if len(stored.banks) > (most := self._project.settings.uncertainty.report_max_banks):
            raise InputError(
                f"With more than {most} banks the report leaves this to the commands sysrisk "
                "uncertainty and sysrisk buffers. report_max_banks under [uncertainty] sets that."
            )
        return stored

    @cached_property
    def _resampling(self) -> Resampling:
        from sysrisk.analysis.resampled_week import resample_week

        return resample_week(self._stored)
