"""`python -m tests.release.record` adds today's public names and warehouse to those on record."""

import inspect
import lzma
import tempfile
from datetime import date
from importlib.metadata import version
from pathlib import Path

import typer

import sysrisk
from sysrisk.demo import write_project
from sysrisk.pipeline.step import GROUPS
from sysrisk.settings import Settings
from sysrisk.settings.loading import _keys
from sysrisk.tables import ALL_TABLES
from sysrisk_assets.catalog import STEPS
from sysrisk_orchestration.cli import app
from sysrisk_orchestration.report_asset import REPORT
from tests.support import build

FOLDER = Path(__file__).parent
NAMES = FOLDER / "public_names.txt"


def public_names():
    names = {*_commands(typer.main.get_command(app), "command sysrisk")}
    names |= {f"group {group}" for group in GROUPS}
    names |= {f"setting {key}" for key in _keys(Settings)}
    names |= {f"column {t.name}.{c.name} {c.type}" for t in ALL_TABLES.values() for c in t.columns}
    assets = (output.asset for step in STEPS for output in step.assets)
    names |= {f"asset {key}" for key in ("banks", REPORT, *assets)}
    for name in sysrisk.__all__:
        names |= {*_members(getattr(sysrisk, name), f"python sysrisk.{name}")}
    return names


def _commands(command, path):
    yield path
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in parameter.opts if flag.startswith("--"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{path} {name}")


def _members(thing, path):
    yield path
    if inspect.isfunction(thing):
        yield from (
            f"{path}({name})" for name in inspect.signature(thing).parameters if name != "self"
        )
    elif inspect.isclass(thing):
        for name in {*vars(thing), *inspect.get_annotations(thing)}:
            if not name.startswith("_") or name == "__init__":
                yield from _members(vars(thing).get(name), f"{path}.{name}")


def record_warehouse(path):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_project(folder, banks=6, weeks=60)
        build(folder, GROUPS, first=date(2024, 12, 23))
        path.write_bytes(lzma.compress((folder / "warehouse.duckdb").read_bytes()))


if __name__ == "__main__":
    known = set(NAMES.read_text().splitlines()) if NAMES.exists() else set()
    NAMES.write_text("".join(f"{name}\n" for name in sorted(known | public_names())))
    if not (warehouse := FOLDER / f"warehouse-{version('sysrisk')}.duckdb.xz").exists():
        record_warehouse(warehouse)
