"""Open a report in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


@contextmanager
def opened(browser, report, width=1440, height=900):
    """Fails on any script error, dialog or request for another file."""
    page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
    page.set_default_timeout(30_000)
    problems, address = [], report.absolute().as_uri()
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda entry: entry.type == "error" and problems.append(entry.text))
    page.on("request", lambda r: r.url.startswith((address, "blob:")) or problems.append(r.url))
    try:
        page.goto(address)
        page.wait_for_selector("#unit[data-shown]")
        yield page
    finally:
        page.close()
        assert not problems, problems
