"""The examples of the pages on results, run as they are written."""

import shlex
from datetime import timedelta

import pytest

from sysrisk.demo import write_project
from sysrisk.demo.world import LAST_WEEK
from sysrisk_assets.credit.dip import DIP_STEP
from tests import support
from tests.credit.six_banks import run
from tests.manual.pages import examples


@pytest.mark.filterwarnings("ignore::sysrisk.SysriskWarning")
def test_the_python_examples_run(tmp_path, monkeypatch):
    (tmp_path / "demo").mkdir()
    write_project(tmp_path / "demo", banks=8, weeks=60)
    support.build(tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(examples("api.md", "python")), names)
    assert names["risk"].banks["pces"].sum() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::sysrisk.SysriskWarning")
def test_the_credit_examples_run(tmp_path, monkeypatch):
    (tmp_path / "demo").mkdir()
    write_project(tmp_path / "demo", banks=6, weeks=60)
    support.build(tmp_path / "demo")
    run(tmp_path / "demo", [LAST_WEEK - timedelta(weeks=n) for n in range(20)][::-1], [DIP_STEP])
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(examples("credit.md", "python")), names)
    assert len(names["pairs"]) == 15
    assert set(names["parts"]["driver"]) == {"physical_pd", "Liquidity", "Sovereign", "unexplained"}


@pytest.mark.parametrize(
    "page", ["explain.md", "results.md", "uncertainty.md", "buffers.md", "today.md"]
)
def test_the_command_examples_run(built, monkeypatch, page):
    if page == "results.md":
        support.build(built, ("credit",), first=LAST_WEEK, only=["variant_risk"])
    monkeypatch.chdir(built)
    commands = "".join(examples(page, "sh")).splitlines()
    assert commands
    for command in commands:
        finished = support.sysrisk(*shlex.split(command)[1:])
        assert finished.status == 0 and finished.out, (command, finished.err)
