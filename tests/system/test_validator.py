"""Great Expectations in its own process. Each case needs an interpreter that has not loaded it."""

import os
import subprocess
import sys

import psutil

PROGRAM = """
import os, sys
import polars as pl
from sysrisk_quality.validator import VALIDATOR

def broken(values):
    between = ("ExpectColumnValuesToBeBetween", "x", {"min_value": 0})
    present = ("ExpectColumnValuesToNotBeNull", "x", {})
    found = VALIDATOR.broken_rows(pl.DataFrame({"x": values}), [between, present])
    print(found, "here" if "great_expectations" in sys.modules else "apart", flush=True)

VALIDATOR.prepare()
broken([1.0, -1.0, None, -2.0])
"""


def started(more="", threads=2):
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM + more],
        env=os.environ | {"NUMBA_NUM_THREADS": str(threads)},
        text=True,
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
    )


def test_a_validator_that_dies_leaves_no_week_unjudged():
    with started("input(); broken([-1.0, 1.0])") as program:
        assert program.stdout.readline() == "[[1, 3], [2]] apart\n"
        [validator] = psutil.Process(program.pid).children()
        validator.kill()
        assert program.communicate("\n") == ("[[0], []] here\n", "")


def test_an_expectation_that_cannot_be_evaluated_there_is_no_pass():
    printed, errors = started("broken(['a'])").communicate()
    assert printed == "[[1, 3], [2]] apart\n"
    assert "gave no verdict" in errors


def test_it_does_not_outlive_a_run_that_is_killed():
    with started("input()") as program:
        program.stdout.readline()
        [validator] = psutil.Process(program.pid).children()
        program.kill()
    _, alive = psutil.wait_procs([validator], timeout=20)
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in alive)


def test_one_thread_means_one_process():
    assert started(threads=1).communicate() == ("[[1, 3], [2]] here\n", "")
