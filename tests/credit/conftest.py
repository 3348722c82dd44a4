import pytest

from sysrisk_assets import credit
from sysrisk_assets.core.losses import LOSSES_STEP
from tests.credit.six_banks import WEEKS, quotes, run, write


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The six banks, with the main model and every credit step run for three weeks."""
    inputs = write(tmp_path_factory.mktemp("six"), quotes(), "[cimdo]\nsubset_size = 4\n")
    return run(inputs, WEEKS, (LOSSES_STEP, *credit.STEPS))
