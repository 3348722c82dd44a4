import pytest

from tests.daily.support import write_project
from tests.support import build, copy_project


@pytest.fixture(scope="session")
def daily_built(shared):
    return shared("daily", lambda folder: build(write_project(folder), ["daily"]))


@pytest.fixture
def live(daily_built, tmp_path):
    """A copy of `daily_built` to change."""
    return copy_project(daily_built, tmp_path / "live")
