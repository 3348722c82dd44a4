"""Opens a project folder: its settings, input files and warehouse."""

import copy
import os
import threading
from collections.abc import Callable
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from sysrisk.errors import InputError
from sysrisk.readers import Reader
from sysrisk.readers.input_file import Doubt
from sysrisk.registry import installed
from sysrisk.settings import Settings
from sysrisk.settings.loading import load_toml
from sysrisk.warehouse import Warehouse
from sysrisk.warehouse.lake import open_lake
from sysrisk.weeks import WEEK, friday, monday

PROJECT_VARIABLE = "SYSRISK_PROJECT"
Loaded = TypeVar("Loaded")


class Project:
    """Reads each input once, so that one run sees one state of the files."""

    def __init__(self, folder: Path | str | None = None) -> None:
        self.folder = Path(folder or os.environ.get(PROJECT_VARIABLE) or ".").resolve()
        if not any((self.folder / part).exists() for part in ("sysrisk.toml", "data")):
            raise InputError(
                f"{self.folder} is not a project: it has no sysrisk.toml and no data folder. "
                "Name one with --project, or start one with `sysrisk init DIR` or `sysrisk demo`."
            )
        self.settings = load_toml(self.folder / "sysrisk.toml", installed().settings)
        wait_seconds = self.settings.operations.lock_wait_seconds
        self.warehouse_file = Warehouse(self.folder / "warehouse.duckdb", wait_seconds)
        self.warehouse, self.dagster_home = self.warehouse_file, self.folder / ".dagster"
        if self.settings.cluster.enabled:
            self.warehouse = open_lake(self.folder)
            self.dagster_home = self.folder / ".cluster/dagster"
        self.reader = Reader(self.folder, self.settings.reading)
        for warning in installed().warnings(self.settings):
            self.reader.remark(Doubt(warning))
        self._loaded: dict[Callable[[Project], Any], Any] = {}
        self._loading = threading.RLock()

    @cached_property
    def today(self) -> date:
        return datetime.now(ZoneInfo(self.settings.operations.timezone)).date()

    @cached_property
    def last_week(self) -> date:
        """Returns the calendar's end, or the last week that has ended if that comes first."""
        week = monday(self.today)
        is_over = self.settings.operations.from_friday and self.today >= friday(week)
        return min(self.settings.calendar.end or date.max, week if is_over else week - WEEK)

    def pointers_to_today(self, week: date) -> list[str]:
        """Returns where to turn if that week is the running one, or the next after the calendar."""
        if week <= self.last_week or week not in (monday(self.today), self.last_week + WEEK):
            return []
        return [
            f"The week of {week} is after the last full week. `sysrisk today` gives a figure on "
            "its quotes so far."
        ]

    def under(self, settings: Settings) -> "Project":
        """Gives the same files and warehouse, with the inputs read as those settings have them."""
        other = copy.copy(self)
        other.settings, other._loaded, other._loading = settings, {}, threading.RLock()
        return other

    def once(self, load: Callable[["Project"], Loaded]) -> Loaded:
        with self._loading:
            if load not in self._loaded:
                self._loaded[load] = load(self)
        return self._loaded[load]
