"""The guides, followed as they are written."""

import re
from pathlib import Path

import pytest

from sysrisk.demo import market, write_project
from tests import support
from tests.manual import pages

_FILE = re.compile(r"[\w/]+\.(?:csv|toml)")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """A shorter demo, without the inputs of the slow indicators."""
    folder = tmp_path_factory.mktemp("guides") / "demo"
    market.write_money(write_project(folder, weeks=24, unquoted=1), folder)
    for file in (folder / "data").rglob("*.csv"):
        if not re.search("banks|cds|liabilities|cet1|rwa", file.relative_to(folder).as_posix()):
            file.unlink()
    (folder / "data/macro/ramsi_banks.csv").unlink()
    support.add_settings(folder, "[simulation]\ndraws = 2048")
    support.add_settings(folder, "[uncertainty]\nresamples = 40\nreport_max_banks = 0")
    assert support.sysrisk("run", "--project", folder).status == 0
    return folder


@pytest.fixture
def follow(demo, tmp_path, monkeypatch):
    """Gives what a page's commands print. A block is the file that the line before it names."""

    def follow(page, *, in_demo=True, until="\0"):
        monkeypatch.chdir(support.copy_project(demo, tmp_path / "demo") if in_demo else tmp_path)
        text, printed = (pages.DOCS / page).read_text("utf-8").partition(until)[0], ""
        for language, block in pages.blocks(text):
            lead = text.partition(f"\n\n```{language}\n{block}")[0].rpartition("\n\n")[2]
            if language == "sh":
                printed += "".join(run(*words) for words, _ in pages.commands(block))
            elif files := [span for span in pages.spans(lead) if _FILE.fullmatch(span)]:
                Path(files[0]).write_text(block, "utf-8")
            else:
                exec(block, {})
        return " ".join(printed.split())

    def run(program, *words):
        if program == "cd":
            monkeypatch.chdir(words[0])
        else:
            finished = support.sysrisk(*words)
            assert finished.status == 0, (words, finished.out, finished.err)
            return finished.out + finished.err
        return ""

    return follow


def test_a_brief_in_a_crisis(follow):
    assert "If Birch Group defaults" in follow("crisis.md")
    assert Path("today.html").exists() and Path("brief.html").exists()


def test_the_round_of_buffers(follow):
    assert "Bound by" in follow("buffer-round.md")
    assert Path("buffers.xlsx").exists() and Path("published/2024-12-30-v1").exists()


def test_publishing_and_an_audit(follow):
    assert "is restated" in follow("publishing.md")
    assert support.select(Path(), "FROM published_system_risk")["ess"].n_unique() == 2


def test_a_country_with_few_quotes(follow):
    assert "no stress to score against" in follow("few-quotes.md", in_demo=False)
    members = "SELECT bank, basis FROM universe WHERE included AND week = '2024-12-30'"
    assert dict(support.select(Path(), members).rows()) == {
        "FIR": "quote",
        "OAK": "proxy",
        "YEW": "proxy",
    }


def test_adding_a_rule(follow):
    """test_wheel.py installs and runs the indicator of this page."""
    follow("plugins.md", until="## Add an indicator")
    assert support.select(Path(), "FROM quality_findings WHERE suite LIKE 'user/%'").height
