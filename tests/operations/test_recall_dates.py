"""The last run's note serves until the date changes what a week should be."""

from datetime import date

import pytest

from sysrisk.pipeline.recall import circumstances
from sysrisk.project import Project


@pytest.mark.parametrize(
    ("settings", "last_day"),
    [
        ("", 12),
        ("[operations]\nfrom_friday = true", 9),
        ("[calendar]\nend = 2024-12-02", 12),
    ],
)
def test_a_note_of_monday_lasts_until_another_week_is_due(tmp_path, settings, last_day):
    (tmp_path / "sysrisk.toml").write_text(settings)

    def on(day):
        project = Project(tmp_path)
        project.today = date(2025, 1, day)
        return circumstances(project, [])

    assert on(6) == on(last_day) != on(last_day + 1)
