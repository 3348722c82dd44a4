"""Settings of the estimation bands and the proposed buffers."""

from datetime import date

from pydantic import Field, field_validator

from sysrisk.settings.section import Section
from sysrisk.weeks import monday


class Bands(Section):
    resamples: int = Field(
        default=200, ge=40, le=10_000, description="Resamples of the window behind each band."
    )
    block_weeks: int = Field(
        default=8,
        ge=1,
        le=52,
        description="Consecutive weeks that are resampled together. At most a thirteenth of the "
        "window is used.",
    )
    store_from: date | None = Field(
        default=None,
        description="Runs store the bands of this day's week and all later ones. Unset: of none.",
    )
    report_max_banks: int = Field(
        default=100,
        ge=0,
        description="With more banks than this, the report leaves out the bands and the proposed "
        "buffers, which would take minutes.",
    )

    @field_validator("store_from")
    @classmethod
    def _key_by_monday(cls, day: date | None) -> date | None:
        return day and monday(day)
