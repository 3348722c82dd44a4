"""Drives the cluster profile and the UI from outside, for the tests and the benchmark."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx

PATIENCE_SECONDS = 600
SYSRISK = (sys.executable, "-m", "sysrisk_orchestration.cli")


def wait_for(find, what, process=None):
    """Returns the first true value of `find()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := find()):
        assert process is None or process.poll() is None, f"the process ended before {what}"
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(1)
    return found


@contextmanager
def started(command, log, **options):
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    except BaseException:
        print(log.read_text())
        raise
    finally:
        process.terminate()
        process.wait(PATIENCE_SECONDS)


@contextmanager
def open_folder():
    """Unlike pytest's folders, one that Postgres's account can enter when root runs the tests."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@contextmanager
def cluster_up(project, *options):
    log = project / "up.log"
    with started([*SYSRISK, "cluster", "up", "--project", project, *options], log) as process:
        wait_for(lambda: "Ready" in log.read_text(), "the stack", process)
        yield process


def graphql(port, query, **variables):
    """None while the UI is not yet listening."""
    try:
        answer = httpx.post(
            f"http://127.0.0.1:{port}/graphql",
            json={"query": query, "variables": variables},
            timeout=PATIENCE_SECONDS,
            trust_env=False,
        ).json()
    except httpx.ConnectError:
        return None
    assert "errors" not in answer, answer
    return answer["data"]
