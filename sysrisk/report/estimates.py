"""The bands and the proposed buffers of a report's week, which share one set of resamples."""

from datetime import date
from functools import cached_property

from sysrisk.analysis.buffer_limits import Policy
from sysrisk.analysis.buffers import propose
from sysrisk.analysis.proposal import Buffers
from sysrisk.analysis.resampling import Resampling, resample_week
from sysrisk.analysis.stored import StoredWeek, load_week
from sysrisk.analysis.uncertainty import Uncertainty, assess
from sysrisk.errors import InputError, SysriskError
from sysrisk.project import Project


class Estimates:
    """Each is None where it cannot be had, and `why_not` then has the reason under its name."""

    def __init__(self, project: Project, week: date) -> None:
        self._project, self._week = project, week
        self.why_not: dict[str, str] = {}

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        try:
            stored = self._small_week()
            return assess(stored, resampling=self._resampling)
        except InputError as error:
            self.why_not["uncertainty"] = str(error).replace("`", "")
            return None

    @cached_property
    def buffers(self) -> Buffers | None:
        try:
            stored = self._small_week()
            return propose(stored, Policy(), resampling=self._resampling)
        except SysriskError as error:
            self.why_not["buffers"] = str(error).replace("`", "")
            return None

    @cached_property
    def stored(self) -> StoredWeek:
        """Returns one week for all sections, which then share its draws."""
        return load_week(self._project, self._week)

    def _small_week(self) -> StoredWeek:
        if len(self.stored.banks) > (most := self._project.settings.uncertainty.report_max_banks):
            raise InputError(
                f"With more than {most} banks the report leaves this to the commands sysrisk "
                "uncertainty and sysrisk buffers. report_max_banks under [uncertainty] sets that."
            )
        return self.stored

    @cached_property
    def _resampling(self) -> Resampling:
        return resample_week(self.stored)
