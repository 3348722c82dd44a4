"""Starts servers for a test or a benchmark, asks them things, and ends all that they started."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from sysrisk_orchestration.cluster.processes import free_port

CHECKOUT = Path(__file__).parents[2]
PATIENCE_SECONDS = 600  # for a slow machine
PASSWORD = "it's a /secret: @100%"
SYSRISK = (sys.executable, "-m", "sysrisk_orchestration.cli")
DAGSTER_DEV = (sys.executable, "-m", "dagster", "dev")


def wait_for(find, what, process=None):
    """Returns the first true value of `find()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := find()):
        assert process is None or process.poll() is None, f"the process ended before {what}"
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return found


@contextmanager
def started(command, log, **options):
    with log.open("w") as output:
        process = subprocess.Popen(
            [str(word) for word in command],
            stdout=output,
            stderr=subprocess.STDOUT,
            # A shell ignores Ctrl-C in its background jobs, and the process would inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options,
        )
    try:
        yield process
    except BaseException:
        print(log.read_text()[-20_000:])
        raise
    finally:
        _stop(process)


def _stop(process):
    if process.poll() is not None:
        return
    family = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    with suppress(subprocess.TimeoutExpired):
        process.wait(120)
    process.kill()
    process.wait()
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()


@contextmanager
def serving(command, log, cwd=CHECKOUT, env=os.environ, **variables):
    """Runs `command --port PORT`, and gives the UI's address once it has assets."""
    port = free_port(None)
    url = f"http://127.0.0.1:{port}"
    environment = {name: value for name, value in env.items() if name != "DAGSTER_HOME"}
    environment |= {name: str(value) for name, value in variables.items()}
    with started([*command, "--port", port], log, cwd=cwd, env=environment) as process:
        wait_for(lambda: has_assets(url), "the UI", process)
        yield url


def has_assets(url):
    with suppress(httpx.TransportError):
        return graphql(url, "{ assetNodes { id } }")["assetNodes"]


def graphql(url, query, **variables):
    answer = httpx.post(
        f"{url}/graphql",
        json={"query": query, "variables": variables},
        timeout=PATIENCE_SECONDS,
        trust_env=False,
    ).json()
    assert "errors" not in answer, answer
    return answer["data"]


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
