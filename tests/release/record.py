"""`python -m tests.release.record` adds today's public names and warehouse to those on record."""

import lzma
import tempfile
from datetime import date
from importlib.metadata import version
from pathlib import Path

from sysrisk.demo import write_project
from sysrisk.pipeline.step import GROUPS
from tests.release.names import public_names
from tests.support import build, build_everything

FOLDER = Path(__file__).parent
NAMES = FOLDER / "public_names.txt"


def record_warehouse(path):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_project(folder, banks=6, weeks=60)
        build(folder, GROUPS, first=date(2024, 12, 23))
        path.write_bytes(lzma.compress((folder / "warehouse.duckdb").read_bytes()))


if __name__ == "__main__":
    known = set(NAMES.read_text().splitlines()) if NAMES.exists() else set()
    with tempfile.TemporaryDirectory() as scratch:
        write_project(Path(scratch), banks=8)
        build_everything(Path(scratch))
        known |= public_names(Path(scratch))
    NAMES.write_text("".join(f"{name}\n" for name in sorted(known)))
    if not (warehouse := FOLDER / f"warehouse-{version('sysrisk')}.duckdb.xz").exists():
        record_warehouse(warehouse)
