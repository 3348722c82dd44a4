import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds data/ and reference/. Copy from it; never write to it."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("SYSRISK_REAL_DATA", default)).resolve()
    if not (folder / "data" / "european-banks").is_dir():
        pytest.skip(f"no real data in {folder}: set SYSRISK_REAL_DATA")
    return folder


@pytest.fixture(scope="session")
def small_inputs(tmp_path_factory):
    """A synthetic project of 8 banks and 30 weeks to 2024-12-30, not yet run. Do not change it."""
    from sysrisk.demo import write_project

    folder = tmp_path_factory.mktemp("small") / "project"
    folder.mkdir()
    write_project(folder, banks=8, weeks=30)
    return folder


@pytest.fixture(scope="session")
def small_built(small_inputs, tmp_path_factory):
    """The same with its `core` group built. Do not change it."""
    from tests.support import build, copy_project

    folder = copy_project(small_inputs, tmp_path_factory.mktemp("built") / "project")
    build(folder)
    return folder


@pytest.fixture(scope="session")
def small_complete(tmp_path_factory):
    """A project of 9 banks with every group built for its last four weeks. Do not change it."""
    from sysrisk.demo import write_project
    from tests.support import build_everything

    folder = tmp_path_factory.mktemp("complete") / "project"
    write_project(folder, banks=9)
    with (folder / "sysrisk.toml").open("a") as settings:
        settings.write("\n[market.capital]\nses_weeks = 26\n")
    with (folder / "data/macro/defaults.csv").open("a") as defaults:
        defaults.write("2024-12-27\n")
    options = folder / "data/macro/options.csv"
    chains = [line for line in options.read_text().splitlines() if line.startswith("2025-01-03")]
    with options.open("a") as file:
        file.writelines(f"2024-12-20{line.removeprefix('2025-01-03')}\n" for line in chains)
    build_everything(folder)
    return folder


@pytest.fixture
def project(small_inputs, tmp_path):
    """A copy of `small_inputs` to change."""
    from tests.support import copy_project

    return copy_project(small_inputs, tmp_path / "project")


@pytest.fixture
def built(small_built, tmp_path):
    """A copy of `small_built` to change."""
    from tests.support import copy_project

    return copy_project(small_built, tmp_path / "built")


@pytest.fixture
def european(real_data, tmp_path):
    from tests.support import copy_project

    return copy_project(real_data / "data" / "european-banks", tmp_path / "european")
