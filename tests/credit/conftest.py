import pytest

from sysrisk_assets import credit
from sysrisk_assets.core.losses import LOSSES_STEP
from tests.credit.six_banks import WEEKS, quotes, run, write
from tests.support import with_rough_bands


@pytest.fixture(scope="session")
def folder(shared):
    """The six banks, with the main model and every credit step run for three weeks."""

    def make(folder):
        with_rough_bands(write(folder, quotes(), "[cimdo]\nsubset_size = 4\n"))
        run(folder, WEEKS, (LOSSES_STEP, *credit.STEPS))

    return shared("six", make)
