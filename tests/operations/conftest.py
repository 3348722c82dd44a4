import pytest

from tests.operations.support import write_tiny_project
from tests.support import copy_project, sysrisk


@pytest.fixture(scope="session")
def tiny_built(shared):
    def make(folder):
        assert sysrisk("run", "--project", write_tiny_project(folder)).status == 0

    return shared("tiny", make)


@pytest.fixture
def ran(tiny_built, tmp_path):
    """A copy of a tiny project after `sysrisk run`, with its Dagster home."""
    return copy_project(tiny_built, tmp_path / "ran")
