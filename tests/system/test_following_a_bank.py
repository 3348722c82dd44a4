"""From a bank's share to its input rows, in headless Chromium and nothing else."""

import re

import polars as pl
import pytest
from playwright.sync_api import expect

from sysrisk.weeks import WEEK, friday
from tests.operations.support import (
    LAST,
    QUOTES,
    hold_back_quotes,
    since,
    spoil_quote,
    write_tiny_project,
)
from tests.support import multiply_cells, set_cell, sysrisk, without_estimates
from tests.system.browser import opened_page
from tests.system.servers import SYSRISK, serving

FOLLOWED, HELD, CORRECTED = (LAST - back * WEEK for back in (1, 2, 4))
SENIOR_QUOTES = "data/cds/senior.csv"


def test_two_banks_are_followed_from_their_shares_to_their_input_rows(tmp_path):
    folder = write_tiny_project(tmp_path / "tiny", "automatic = false")
    restated_row, cause = give_it_a_history(folder)
    command = [*SYSRISK, "ui", "--project", folder]
    with serving(command, tmp_path / "log") as url, opened_page() as page:
        follow_two_banks(page, url, folder)
        read_the_restatement(page, url, restated_row)
        read_the_weeks_without_results(page, url, cause)
        launch_explain(page, url)


def give_it_a_history(folder):
    """ALD's quotes of one week are in the wrong unit, a week is restated, one held and one late."""
    without_estimates(folder)
    multiply_cells(folder / QUOTES, ["ALD"], 1000, FOLLOWED, friday(FOLLOWED))
    (folder / "overrides.toml").write_text(
        f'[[rescale]]\nbank = "ALD"\nfrom = {FOLLOWED}\nto = {friday(FOLLOWED)}\nfactor = 0.001\n'
        'reason = "Units."\n'
    )
    hold_back_quotes(folder, since(LAST))
    assert sysrisk("run", "--only", "core", "--project", folder).status == 0
    was = cell_and_row(folder / QUOTES, friday(CORRECTED), "ALD")[0]
    row = set_cell(folder / QUOTES, friday(CORRECTED), "ALD", round(was * 1.2))
    cause = spoil_quote(folder, HELD)
    assert sysrisk("run", "--only", "core", "--project", folder).status == 3
    return row, cause


def cell_and_row(path, day, bank):
    cells = pl.read_csv(path).with_row_index("row", offset=2)
    return cells.filter(pl.nth(1) == str(day)).select(bank, "row").row()


def lines_of(page, asset):
    """Each bank's line on the open page, with what all the lines share."""
    page.wait_for_url(re.compile(f"/assets/{asset}\\?.*partition={FOLLOWED}"))
    entry = page.get_by_role("row").filter(has=page.get_by_text("by bank", exact=True))
    shown = page.locator(".dagster-markdown").filter(has=page.get_by_text("bank", exact=True))
    folded = entry.get_by_text("[Show Markdown]")
    shown.or_(folded).first.wait_for()
    if folded.is_visible():
        folded.click()
    shown.wait_for()
    shared = re.search("In every line: (.*)\\.", shown.inner_text())
    shared = dict(one.split(" ", 1) for one in shared[1].split("; ")) if shared else {}
    head, *rows = (row.split("\t") for row in shown.locator("tr").all_inner_texts())
    return {row[0]: shared | dict(zip(head, row, strict=True)) for row in rows}


def follow(page, link):
    page.locator(".dagster-markdown").get_by_role("link", name=link, exact=True).last.click()
    return lines_of(page, link)


def follow_two_banks(page, url, folder):
    page.goto(f"{url}/assets/bank_risk?view=partitions&partition={FOLLOWED}")
    risks = lines_of(page, "bank_risk")
    loadings, correlations, members, sizes = (
        follow(page, link)
        for link in ("factor_loadings", "correlations", "universe", "liabilities")
    )
    page.go_back()
    lines_of(page, "universe")
    pds, spreads, quotes = (
        follow(page, link) for link in ("default_probabilities", "adjusted_spreads", "raw_cds")
    )
    assert sum(float(line["pces"]) for line in risks.values()) == pytest.approx(1, abs=1e-5)
    senior = pl.read_csv(folder / "data/banks.csv").filter(seniority="SR").to_series()[0]
    for bank, file, unit in (("ALD", QUOTES, 1000), (senior, SENIOR_QUOTES, 1)):
        assert loadings[bank]["loading"] and correlations[bank]["correlation"] and pds[bank]["pd"]
        assert members[bank]["weight"] == risks[bank]["weight"]
        size, spread, quote = sizes[bank], spreads[bank], quotes[bank]
        cell, row = cell_and_row(folder / "data/liabilities.csv", size["as_of"], bank)
        assert float(size["liabilities"]) == cell
        assert size["source"] == f"data/liabilities.csv row {row}"
        assert (float(spread["addon_bp"]) > 0) == (quote["seniority"] == "SR") == (bank == senior)
        cell, row = cell_and_row(folder / file, spread["date"], bank)
        assert quote["source"] == f"{file} row {row}"
        assert float(quote["as delivered"] or quote["spread_bp"]) == pytest.approx(cell)
        assert float(spread["quoted_bp"]) == pytest.approx(cell / unit)


def read_the_restatement(page, url, row):
    page.goto(f"{url}/assets/system_risk?view=events")
    for week in (CORRECTED, CORRECTED + WEEK, FOLLOWED):
        page.get_by_text(str(week), exact=True).first.click()
        expect(page.get_by_text("Restated.", exact=True)).to_be_visible()
        expect(page.get_by_text(f"{QUOTES} row {row}: spread_bp of")).to_be_visible()


def read_the_weeks_without_results(page, url, cause):
    for week, why in ((HELD, cause), (LAST, f"{QUOTES} (ends")):
        page.goto(f"{url}/assets/system_risk?view=partitions&partition={week}")
        expect(page.get_by_text("Failed (1)")).to_be_visible()
        expect(page.get_by_text("Missing (1)")).to_be_visible()
        page.get_by_role("button", name="View all historical events (1)").click()
        page.get_by_role("dialog").get_by_text(str(week)).last.click()
        expect(page.get_by_text(why)).to_be_visible()
    page.goto(f"{url}/assets/raw_cds?view=checks&checkDetail=quotes_suite")
    expect(page.get_by_text(f"Holds {HELD}.")).to_be_visible()
    expect(page.get_by_text("Failed", exact=True)).to_have_count(2)  # the list and the overview


def launch_explain(page, url):
    page.goto(f"{url}/locations/sysrisk/jobs/explain/playground")
    editor = page.locator(".CodeMirror").first
    expect(editor).to_contain_text("latest")
    editor.click()
    page.keyboard.press("Control+A")
    page.keyboard.insert_text(f"week: {FOLLOWED}\nbank: ALD")
    page.wait_for_timeout(1000)  # the launchpad takes the text once the typing has paused
    page.get_by_role("button", name="Launch Run").click()
    expect(page.get_by_text("Success", exact=True)).to_be_visible()
    page.get_by_text("[Show Markdown]").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"week of {FOLLOWED}")
    expect(page.get_by_role("dialog")).to_contain_text(f"SUB of {friday(FOLLOWED)}: {QUOTES} row")
