"""Headless Chromium on Dagster's UI, for a test or a benchmark."""

import re
import shutil
import time
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.system.servers import PATIENCE_SECONDS

expect.set_options(timeout=PATIENCE_SECONDS * 200)


@contextmanager
def opened_page(width=1500, height=900):
    chromium = shutil.which("chromium")
    assert chromium, "install Debian's chromium, as .ci/run does"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(PATIENCE_SECONDS * 200)
        page.route(lambda url: not url.startswith("http://127.0.0.1:"), lambda route: route.abort())
        yield page


def launch_backfill(page, address, span=None):
    """Of all weeks, or from the first to the last of `span`. Returns the time of the last click."""
    page.goto(address)
    page.get_by_role("button", name=re.compile("Materialize( all|…)")).first.click()
    confirm = page.get_by_role("button", name="Confirm")  # that upstream assets are missing
    every_week = page.get_by_role("button", name="All", exact=True)
    confirm.or_(every_week).wait_for()
    if confirm.is_visible():
        confirm.click()
    every_week.wait_for()
    if span:
        weeks = page.get_by_role("dialog").get_by_role("textbox").first
        weeks.fill("[{}...{}]".format(*span))
        weeks.press("Enter")
    else:
        every_week.click()
    launch = page.get_by_role("button", name=re.compile("^Launch"))
    launch.click(trial=True)
    clicked = time.time()
    launch.click()
    return clicked
