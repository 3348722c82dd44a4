"""Reading commands in a process of their own, where they take their short cuts."""

import subprocess
import sys

import pytest

from tests.support import sysrisk

_IMPORTS = """
import sys, threading
from sysrisk_orchestration.cli import main

def tell(event, details):
    is_aside = threading.current_thread() is not threading.main_thread()
    if event == "import" and (is_aside or details[0] == "pyarrow"):
        print("imported", details[0], file=sys.stderr)

sys.addaudithook(tell)
main()
"""


def _python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize("command", [("status",), ("explain", "latest")])
def test_no_thread_imports_and_pyarrow_stays_out(built, command):
    done = _python("-c", _IMPORTS, *command, "--project", built)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("command", [("status", "--format", "csv"), ("explain", "1999-01-04")])
def test_the_process_says_all_and_ends_with_the_commands_status(built, command):
    done = _python("-m", "sysrisk_orchestration.cli", *command, "--project", built)
    here = sysrisk(*command, "--project", built)
    assert (done.returncode, done.stdout, done.stderr) == (here.status, here.out, here.err)
