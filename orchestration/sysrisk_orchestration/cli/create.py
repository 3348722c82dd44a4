"""`sysrisk demo` and `sysrisk init`."""

import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from sysrisk.demo import write_demo
from sysrisk.demo.tutorial import write_exports
from sysrisk.errors import InputError
from sysrisk.pipeline.work import Request
from sysrisk.project import Project
from sysrisk.readers.importing import import_files
from sysrisk_orchestration.cli.common import HELD_STATUS, console, project_option
from sysrisk_orchestration.cli.inputs import every_source, print_files, print_warnings, read_sources
from sysrisk_orchestration.cli.run import catch_up

_SETTINGS = """\
# Every key is optional; `sysrisk manual settings` lists them all.

[default_probability]
recovery = 0.20  # subordinated debt; 0.40 is usual where all quotes are senior
risk_free_rate = 0.005

[dependence]
window_weeks = 156
min_weeks = 52
factors = 3

[simulation]
tail_probability = 0.05
"""


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="A new folder.")] = Path("demo"),
    tutorial: Annotated[
        bool, typer.Option("--tutorial", help="Only write the files that the tutorial starts from.")
    ] = False,
) -> None:
    """Write a project of invented banks, run it, print the ranking and write the report."""
    if tutorial:
        _make_empty_folder(folder)
        write_exports(folder)
        console.print(f"Wrote invented files to {folder}.")
        console.print("`sysrisk manual tutorial` has the next steps.")
        return
    if not ((folder / "sysrisk.toml").exists() and Project(folder).settings.synthetic):
        _make_empty_folder(folder)
        write_demo(folder)
    console.print(f"The banks and quotes in {folder} are synthetic: none of them exists.")
    with subprocess.Popen([sys.executable, "-P", "-m", "sysrisk.demo.precompile"]):
        is_complete = catch_up(Project(folder), Request())
    where = project_option(folder)
    console.print("Try next:")
    console.print(f"  sysrisk ui {where}")
    console.print(f"  sysrisk explain {where} 2024-12-30 ALD")
    console.print(f"  sysrisk uncertainty {where}")
    console.print(f"  sysrisk buffers {where}")
    worst_weeks = "SELECT week, ess_comparable FROM baseline_system_risk ORDER BY 2 DESC LIMIT 5"
    console.print(f'  sysrisk query {where} "{worst_weeks}"')
    console.print("  sysrisk manual tutorial")
    if not is_complete:
        raise typer.Exit(HELD_STATUS)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")],
    source: Annotated[
        Path | None, typer.Option("--from", metavar="PATH", help="A file or folder to start from.")
    ] = None,
) -> None:
    """Start a project, empty or from files that you have."""
    _make_empty_folder(folder)
    if source is None:
        (folder / "data" / "cds").mkdir(parents=True)
        (folder / "sysrisk.toml").write_text(_SETTINGS, "utf-8")
        (folder / "data" / "banks.csv").write_text("bank,name,country,seniority,listed\n", "utf-8")
        remarks = [
            "List the banks in data/banks.csv.",
            "Put their CDS spreads (basis points) in data/cds/: a Date column, then one per bank.",
            "Put their total liabilities in data/liabilities.csv, in the same layout.",
        ]
    else:
        remarks = import_files(source, folder)
    console.print(f"Started a project in {folder}.")
    for remark in remarks:
        console.print(f"  {remark}")
    if source is not None:
        # An input that cannot be used yet is no reason to undo the import.
        project = Project(folder)
        present = [one for one in every_source() if project.reader.files(one.name)]
        problems = read_sources(project, present)
        if errors := print_files(project):
            raise InputError("\n".join(errors))
        print_warnings(problems)
    console.print(f"Then: sysrisk run {project_option(folder)}")


def _make_empty_folder(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not empty. Name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
