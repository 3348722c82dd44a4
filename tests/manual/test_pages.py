import re

import pytest

from sysrisk.warehouse import Warehouse
from tests.manual import faults
from tests.manual.pages import CHECKOUT, DOCS, PAGES, links
from tests.support import sysrisk


@pytest.fixture(scope="module")
def faults_of(tmp_path_factory):
    empty = Warehouse(tmp_path_factory.mktemp("manual") / "warehouse.duckdb")
    with empty.transaction():
        pass
    return lambda page, text: [
        *faults.broken_links(page, text),
        *faults.wrong_commands(text, empty),
        *faults.wrong_names(text),
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_link_and_name_exists(faults_of, page):
    assert faults_of(page, page.read_text("utf-8")) == []


@pytest.mark.parametrize(
    ("template", "right", "wrong"),
    [
        ("[a]({}.md)", "inputs", "input"),
        ("[a](inputs.md#{})", "the-bank-list", "bank-list"),
        ("# Top\n[a](#{})", "top", "bottom"),
        ("![a](images/{}.png)", "brief", "briefs"),
        ("`sysrisk {}`", "status", "state"),
        ("`sysrisk cluster {}`", "up", "down"),
        ("`sysrisk run {}`", "--only core", "--port 1"),
        ("`whatif {}`", "--capital", "--cap"),
        ("`{} N`", "--dof", "--df"),
        ("`make {}`", "docs", "doc"),
        ("`python -m benchmarks {}`", "dip", "dips"),
        ("`pytest tests/{}.py`", "test_cli", "test_none"),
        ("```sh\nsysrisk export --format {}  # a comment\n```", "csv", "ods"),
        ("```sh\nsysrisk run --only {}\n```", "core", "cor"),
        ("```sh\ncd here\nsysrisk inspect {}\n```", "FILE", ""),
        ('```sh\nsysrisk query "SELECT {}\n  FROM system_risk"\n```', "ess", "pces"),
        ("```console\n$ sysrisk {}\nsome output\n```", "check", "judge"),
        ("```toml\n[dependence]\n{} = 2\n```", "factors", "factor"),
        ('```toml\n[[{}]]\nbank = "A"\nreason = "Gone"\n```', "leave_out", "omit"),
        ("`[quality.{}]`", "quotes", "quote"),
        ("`[money] {}`", "currency", "factors"),
        ("`{}.window_weeks`", "dependence", "simulation"),
        ('`estimator = "{}"`', "lagged", "late"),
        ("`{} = false`", "automatic", "automatically"),
        ("`{}`", "late_file_weeks", "late_file_days"),
        ("`system_risk.{}`", "ess", "pces"),
        ("`Changes.{}`", "breaks", "break"),
        ("`SYSRISK_{}`", "PROJECT", "FOLDER"),
        ("`sysrisk/{}.py`", "errors", "mistakes"),
    ],
)
def test_a_planted_fault_is_found(faults_of, template, right, wrong):
    assert not faults_of(DOCS / "page.md", template.format(right))
    assert faults_of(DOCS / "page.md", template.format(wrong))


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    assert set(others) <= {CHECKOUT / link for link in links(readme.read_text("utf-8"))}


def test_the_command_lists_every_page_in_the_readmes_order():
    listed = sysrisk("manual").out
    places = [listed.index(part) for part in ("Tutorial ", "Guides", "Methods", "Reference")]
    assert places == sorted(places)
    assert all(f" {page.stem.lower()} " in listed for page in PAGES)


def test_every_page_that_the_source_cites_exists():
    cited = re.findall(r"docs/([\w-]+)\.md|sysrisk manual ([a-z-]+)", faults.source())
    assert cited
    assert {"".join(names) for names in cited} <= {page.stem for page in PAGES}
