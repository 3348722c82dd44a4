"""What the benchmarks share."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

# A process starts with its parent's peak memory, so the one measured needs a small parent.
_COST_OF_CHILD = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:])
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
_SAMPLE_SECONDS = 0.5


def real_data() -> Path | None:
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("SYSRISK_REAL_DATA", default)).resolve()
    return folder if (folder / "data" / "european-banks").is_dir() else None


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float


def measure(*arguments: str | Path) -> Cost:
    """Runs Python with these arguments in a process of its own. Those that it starts count too."""
    command = [sys.executable, "-c", _COST_OF_CHILD, sys.executable, *map(str, arguments)]
    peak = 0.0
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        while True:
            try:
                printed, errors = parent.communicate(timeout=_SAMPLE_SECONDS)
                break
            except subprocess.TimeoutExpired:
                peak = max(peak, _with_helpers_mb(parent.pid))
    if parent.returncode:
        raise RuntimeError((printed + errors).decode())
    seconds, own_peak = map(float, printed.split()[-2:])
    return Cost(seconds, max(peak, own_peak / 2**10))


def _with_helpers_mb(parent: int) -> float:
    """The measured process's peak so far, and what its helpers now have to themselves."""
    with suppress(psutil.Error, OSError):
        for measured in psutil.Process(parent).children():
            helpers = sum(one.memory_full_info().uss for one in measured.children(recursive=True))
            status = Path(f"/proc/{measured.pid}/status").read_text()
            return sum(map(int, re.findall(r"VmHWM:\s*(\d+)", status))) / 2**10 + helpers / 2**20
    return 0


def command(folder: Path, *arguments: str) -> Cost:
    """A command of `sysrisk`, from the interpreter's start to its end."""
    return measure("-m", "sysrisk_orchestration.cli", *arguments, "--project", folder)


def run(folder: Path, *options: str) -> Cost:
    return command(folder, "run", *options)


@contextmanager
def history() -> Iterator[Path]:
    """A fresh project of the European banks, or of as many invented ones where those are absent."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "project"
        if shared := real_data():
            source = shared / "data" / "european-banks"
            shutil.copytree(source, folder, copy_function=shutil.copyfile)
            for path in (folder, *folder.rglob("*/")):
                path.chmod(0o755)
        else:
            from sysrisk.demo import write_project

            print("No real data (see SYSRISK_REAL_DATA): using 27 invented banks.")
            write_project(folder, banks=27, weeks=870)
        yield folder
