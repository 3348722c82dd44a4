"""Finds what 1 stands for in the project's amounts."""

from sysrisk.errors import InputError
from sysrisk.project import Project
from sysrisk.readers.money import SCALES

UNIT_REMEDY = 'State it under [money] in sysrisk.toml, as in unit = "million".'


def money_unit(project: Project) -> float | None:
    """Returns the unit that the settings or the liabilities' headers state, if any does."""
    declared, settings = project.settings.money.unit, project.settings.reading
    scale = settings.amounts_in or project.reader.scale_of("liabilities")
    if declared and scale and declared != SCALES[scale]:
        raise InputError(
            f"The liabilities are read in {scale}, but unit under [money] in sysrisk.toml is "
            f"{declared:,.0f}. Correct the one that is wrong."
        )
    return declared or (SCALES[scale] if scale else None)
