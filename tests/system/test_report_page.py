"""The report in a real browser."""

import re
import shutil
import subprocess
from datetime import date
from itertools import combinations
from xml.etree import ElementTree

import dagster as dg
import polars as pl
import pytest
from playwright.sync_api import sync_playwright
from plotly.graph_objects import Figure

from sysrisk import open_project
from sysrisk.demo import write_project
from sysrisk.pipeline.step import GROUPS
from sysrisk.project import Project
from sysrisk.report import plots, write_report
from sysrisk.report.data import ReportData
from sysrisk_orchestration.graph import report_asset
from sysrisk_orchestration.names import REPORT
from tests.support import build, edit_csv, select, with_rough_bands

LAST = date(2024, 12, 30)
ODD_NAMES = ("</script><script>alert(1)</script>", "=1+1", "O'Neil\"; DROP", "<b>x</b> &amp;")
LONG = "Landesbank und Girozentrale der Vereinigten Sparkassen, Anstalt öffentlichen Rechts"
RANKING = f"FROM baseline_bank_risk WHERE week = '{LAST}' ORDER BY pces DESC"
BOXES = "all => all.map(one => one.getBoundingClientRect().toJSON()).filter(box => box.width)"
# Each mark's colours: a hollow one is seen by its outline.
MARKS = """all => all.map(one => {
    const style = getComputedStyle(one);
    return [style.fill, parseFloat(style.strokeWidth) ? style.stroke : "none"];
})"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def opened(browser):
    """Opens a file without a network, and fails the test on any request, error or dialog."""
    problems, pages = [], []

    def opened(path, width=1200, anchor="", **options):
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        pages.append(page)
        local = ("data:", "blob:", path.as_uri())
        page.on("request", lambda one: one.url.startswith(local) or problems.append(one.url))
        page.on("console", lambda message: message.type == "error" and problems.append(message))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.set_default_timeout(180_000)
        page.goto(path.as_uri() + anchor)
        page.wait_for_selector("body.drawn")
        return page

    yield opened
    for page in pages:
        page.close()
    assert problems == []


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Is that of `core` for 16 banks with odd and long names, of which three are proxied."""
    folder = tmp_path_factory.mktemp("report")
    write_project(folder, banks=16, weeks=30, unquoted=3)
    names = pl.Series([*ODD_NAMES, *(f"{LONG} {number}" for number in range(12))])
    edit_csv(folder / "data/banks.csv", lambda cells: cells.with_columns(name=names))
    build(with_rough_bands(folder), first=date(2024, 12, 2))
    return write_report(ReportData(Project(folder), None))


def printed(page, path):
    """Returns the text of each sheet, as it is laid out."""
    page.pdf(path=path, prefer_css_page_size=True)
    return subprocess.check_output(["pdftotext", "-layout", path, "-"], text=True).split("\f")[:-1]


def test_it_shows_the_warehouses_figures_and_odd_names_as_text(project, opened):
    names = pl.Series([*ODD_NAMES, "Elm", "Fir", "Gorse", "Hazel"])
    edit_csv(project / "data/banks.csv", lambda cells: cells.with_columns(name=names))
    build(project, GROUPS, first=date(2024, 12, 16))
    result = dg.materialize([report_asset(project)])
    path = project / "reports/2024-12-30.html"
    assert result.asset_materializations_for_node(REPORT)[0].metadata["path"].value == str(path)

    page = opened(path)
    ess = select(project, "SELECT ess FROM baseline_system_risk ORDER BY week")["ess"]
    assert page.locator(".tiles strong").first.inner_text() == f"{ess[-1]:.1%}"
    plotted = page.locator("[data-name=ess]").evaluate("chart => chart.data[0].y")
    assert plotted == ess.round_sig_figs(5).to_list()
    rows = [row.split("\t") for row in page.locator("#banks tbody tr").all_inner_texts()]
    ranking = select(project, f"SELECT name, pces FROM ({RANKING}) JOIN banks USING (bank)")
    assert {(row[1].removesuffix(" *"), row[4]) for row in rows} == {
        (name, f"{pces:.1%}") for name, pces in ranking.rows()
    }
    assert set(ODD_NAMES) <= set(page.locator(".ytick text").all_text_contents())
    targets = "all => all.filter(link => !document.getElementById(link.hash.slice(1))).length"
    assert page.locator("main a").evaluate_all(targets) == 0

    # A notebook can ask for each chart by its name, and Plotly for Python accepts it.
    known = {name for names in plots._BUILDERS.values() for name in names} | {*plots._OF_A_BANK}
    charts = page.evaluate(
        "charts.map(c => [c.dataset.name, figureOf(c, 900), tableOf(figureOf(c, 900))])"
    )
    for name, figure, (header, *rows) in charts:
        assert re.sub("/.*", "/", name) in known and Figure(figure).data
        assert rows and {len(row) for row in rows} == {len(header)}
    assert len({name for name, *_ in charts}) == len(charts)


def test_a_banks_page_opens_from_the_ranking_and_from_its_address(report, opened, tmp_path):
    folder = report.parents[1]
    bank = select(folder, RANKING).row(1, named=True)
    page = opened(report, anchor="#bank-2")
    assert not page.locator("#first").is_visible()
    assert page.locator("#bank-2 .tiles strong").all_inner_texts()[:2] == [
        f"{bank['pces']:.1%}",
        "2nd",
    ]
    history = select(folder, "FROM baseline_bank_risk ORDER BY week").filter(bank=bank["bank"])
    drawn = page.locator("#bank-2 .chart").first.evaluate("chart => chart.data[0].y")
    assert drawn == pytest.approx(history["pces"].to_list(), rel=1e-4)
    assert len(printed(page, tmp_path / "bank.pdf")) == 1

    page.get_by_role("link", name="All banks").click()
    page.locator("#banks a", has_text="(proxy)").first.click()
    page.wait_for_selector(".bank:target .js-line", state="attached")
    text = page.locator(".bank:visible").inner_text()
    assert "peers" in text and "either way" in text and "90% band" in text


def test_a_chart_zooms_and_is_saved_with_its_data(report, opened):
    page, folder = opened(report, color_scheme="dark"), report.parents[1]

    def saved(name, kind):
        with page.expect_download() as download:
            page.locator(f"figure:has([data-name={name}]) button", has_text=kind).click()
        assert download.value.suggested_filename.endswith(f"2024-{name}.{kind.lower()}")
        return download.value.path().read_bytes()

    rows, sure = pl.read_csv(saved("ranking", "CSV")), open_project(folder).uncertainty().banks
    for ours, theirs in (("", ""), (", low", "_low"), (", high", "_high")):
        assert [*rows[f"Share of the risk{ours}"]] == pytest.approx([*sure[f"pces{theirs}"]])
    labels = {label.removesuffix(" *") for label in rows["Label"]}
    assert {"'=1+1", ODD_NAMES[2], ODD_NAMES[3], f"{LONG} 11 (proxy)"} <= labels
    weeks = pl.read_csv(saved("level", "CSV"), try_parse_dates=True)
    stored = select(folder, "FROM baseline_system_risk ORDER BY week")
    assert weeks.rows() == stored.select("week", pl.col("ess").round_sig_figs(5)).rows()
    assert saved("level", "PNG")[:20] == b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + (1800).to_bytes(4)
    whole = saved("level", "SVG")
    assert ElementTree.fromstring(whole).tag.endswith("svg") and b"rgb(255, 255, 255)" in whole

    chart = page.locator("[data-name=level]")
    box, span = chart.bounding_box(), "chart => chart.layout.xaxis.range"
    before = chart.evaluate(span)
    page.mouse.move(box["x"] + 300, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 600, box["y"] + 60, steps=3)
    page.mouse.up()
    after = chart.evaluate(span)
    assert before[0] < after[0] < after[1] < before[1]
    assert b">2 Dec 2024<" in whole and b">2 Dec 2024<" not in saved("level", "SVG")
    page.get_by_role("button", name="Reset").first.click()
    assert chart.evaluate(span) == before


def contrast(one, other):
    """Is that of WCAG 2, between two colours as CSS computes them."""

    def luminance(colour):
        parts = [int(part) / 255 for part in re.findall(r"\d+", colour)[:3]]
        red, green, blue = (
            c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in parts
        )
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05

    low, high = sorted(map(luminance, (one, other)))
    return high / low


@pytest.mark.parametrize(("scheme", "width"), [("dark", 390), ("light", 320)])
def test_on_a_phone_all_is_in_view_and_stands_out(report, opened, scheme, width):
    page = opened(report, width, color_scheme=scheme, has_touch=True, is_mobile=True)
    paper = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert (contrast(paper, "rgb(0, 0, 0)") < 2) == (scheme == "dark")
    marks = page.locator(".point path, path.point, .js-line, .xerror").evaluate_all(MARKS)
    solid = {
        tuple(c for c in mark if c.startswith("rgb(")) for mark in marks if "url" not in mark[0]
    }
    assert len(solid) > 5 and min(max(contrast(c, paper) for c in mark) for mark in solid) >= 3
    for selector, colour in (
        (".chart text", "fill"),
        ("main :is(p, a, td, span, button)", "color"),
    ):
        used = f"all => [...new Set(all.map(one => getComputedStyle(one).{colour}))]"
        assert min(contrast(c, paper) for c in page.locator(selector).evaluate_all(used)) >= 4.5

    assert page.evaluate("document.documentElement.scrollWidth") == width
    boxes = page.locator("td, .ytick text, .point path").evaluate_all(BOXES)
    assert min(box["left"] for box in boxes) >= 11 and max(box["right"] for box in boxes) <= width
    ranking = page.locator("[data-name=ranking]")
    assert ranking.locator(".nsewdrag").bounding_box()["width"] > 0.35 * width
    assert sum("(proxy)" in one for one in ranking.locator(".ytick").all_text_contents()) == 3
    for name in ("osii_buffer", "cet1"):
        labels = page.locator(f"[data-name={name}] .textpoint text").evaluate_all(BOXES)
        assert len(labels) >= 8
        for a, b in combinations(labels, 2):
            gaps = (a["left"] - b["right"], b["left"] - a["right"])
            assert max(*gaps, a["top"] - b["bottom"], b["top"] - a["bottom"]) >= 0
    assert ranking.evaluate("chart => chart.layout.dragmode") is False
    page.locator("#banks").get_by_role("button", name="Zoom").tap()
    assert ranking.evaluate("chart => chart.layout.dragmode") == "zoom"


def test_it_prints_alike_from_any_width_and_keeps_captions_with_charts(report, opened, tmp_path):
    pages = (opened(report, width) for width in (390, 700, 1400))
    copies = []
    for page in pages:
        captions = page.locator("figcaption:visible, h2").all_inner_texts()
        copies.append(printed(page, tmp_path / "report.pdf"))
        page.close()
    assert copies[0] == copies[1] == copies[2]
    assert "How sure are we?" in copies[0][0] and copies[0][1].split()[0] == "Contents"
    endings = tuple(" ".join(caption.split()[-2:]) for caption in captions)
    assert not any(" ".join(sheet.split()).endswith(endings) for sheet in copies[0])


def test_the_brief_fits_one_sheet_with_long_names_and_many_caveats(report, opened, tmp_path):
    data = ReportData(Project(report.parents[1]), None)
    rules = pl.DataFrame({"rule": ["frozen_quote", "quote_gap", "same_series", "old_fx_rate"]})
    data.bank_caveats = (
        data.banks.select("bank").join(rules, how="cross").with_columns(label="rule")
    )
    data.left_out = pl.DataFrame(
        [
            (bank, f"for the long reason number {n % 4}")
            for n, bank in enumerate(data.banks["bank"])
        ],
        ["bank", "why"],
        orient="row",
    ).with_columns(reason=pl.lit("no_quote"))
    notices = [f"{LONG} has been restated, and later weeks are waiting for its data."] * 4
    path = write_report(data, tmp_path / "brief.html", notices, brief=True)
    [sheet] = printed(opened(path, 390), tmp_path / "brief.pdf")
    assert "figures may be off" in " ".join(sheet.split())
