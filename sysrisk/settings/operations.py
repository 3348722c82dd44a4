"""How the project is run. No figure depends on these."""

import re
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from sysrisk.settings.section import Section

Occasion = Literal["failed", "held", "waiting", "unread", "alert"]


class Operations(Section):
    timezone: str = Field(
        default="UTC", description="Where a week ends and the schedule's clock runs."
    )
    chunk_weeks: int | None = Field(
        default=None,
        ge=1,
        description="Most weeks in one run of a backfill. Unset: all, or 260 on a cluster.",
    )
    from_friday: bool = Field(
        default=False,
        description="Whether a week can be computed from its Friday on, once the quotes reach "
        "that day. Otherwise it waits for Monday.",
    )
    lock_wait_seconds: float = Field(
        default=10,
        ge=0,
        description="How long to wait for another process to close the warehouse, "
        "or to go on writing an input file.",
    )
    late_file_weeks: int = Field(
        default=4,
        ge=0,
        description="Weeks wait for a CDS file that ends at most this many weeks before the "
        "newest quote. The banks of a file that ends earlier count as gone.",
    )
    max_removed_share: float = Field(
        default=0.15,
        ge=0,
        le=1,
        description="A run that would drop more than this share of a stored input, by count or by "
        "liabilities, stops until `sysrisk run --confirm-removal` confirms it.",
    )
    schedule: str = Field(
        default="0 6 * * 1", description="When the daemon catches up, as a cron expression."
    )
    automatic: bool = Field(
        default=True,
        description="Whether the schedule and the file sensor are on until switched in the UI.",
    )
    sensor_seconds: int = Field(default=30, ge=1, description="Time between looks at the files.")
    freshness_days: int = Field(
        default=9,
        ge=2,
        description="Days without a result after which the UI shows `system_risk` as overdue. "
        "It warns a day earlier.",
    )
    snapshot: bool = Field(
        default=True, description="Whether runs publish `snapshot.duckdb` for readers."
    )
    report: bool = Field(default=True, description="Whether runs write the latest week's report.")
    webhook_url: str | None = Field(
        default=None,
        repr=False,
        description="Where notices are posted. `SYSRISK_WEBHOOK_URL` overrides it. Unset: nowhere.",
    )
    notify_on: tuple[Occasion, ...] = Field(
        default=("failed", "held", "waiting", "unread", "alert"),
        description="The events that are sent.",
    )
    notify_details: bool = Field(
        default=False, description="Whether notices carry the causes, which name banks and quotes."
    )

    @field_validator("schedule")
    @classmethod
    def _has_five_fields(cls, cron: str) -> str:
        if len(cron.split()) != 5:
            raise ValueError('not a cron expression: write Mondays at six as "0 6 * * 1"')
        return cron

    @field_validator("webhook_url")
    @classmethod
    def _is_a_web_address(cls, url: str | None) -> str | None:
        if url and not re.fullmatch(r"https?://\S+", url):
            raise ValueError("not a web address: start it with https://")
        return url

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("not a time zone: use a name such as Europe/Amsterdam") from None
        return name
