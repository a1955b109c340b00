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


def settled(page, index=None):
    """Wait until a unit, or the one in this row, is shown and every plot is drawn."""
    shown = "data-shown" if index is None else f'data-shown="{index}"'
    page.wait_for_selector(f"#unit[{shown}]", state="attached")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.wait_for_selector("body:not([aria-busy])")


def traces(page, plot):
    """What plotly was given for the plot with this selector, by name."""
    return {x["name"]: x for x in page.eval_on_selector(plot, "holder => holder.data")}


def illegible(page):
    """Tables that overflow their cards, and labels of axes that overprint or are cut off."""
    return page.evaluate("""() => {
      const faults = [], box = (node) => node.getBoundingClientRect();
      for (const table of document.querySelectorAll("table")) {
        const limit = box(table.parentNode).right + 1;
        if (table.offsetParent && box(table).right > limit) faults.push(table.id);
      }
      for (const plot of [...document.querySelectorAll(".plot")].filter((x) => x.offsetParent)) {
        const labels = [...plot.querySelectorAll(".xtick text, .ytick text, .xtitle, .ytitle")];
        const frame = box(plot), level = labels.filter((x) => !/rotate\\([^0]/.test(x.outerHTML));
        const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
          && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 4;
        const isCut = (a) => a.width && (a.left < frame.left - 2 || a.right > frame.right + 2);
        const isBad = (a) => level.some((b) => a !== b && overlap(box(a), box(b)));
        const bad = [...labels.filter((a) => isCut(box(a))), ...level.filter(isBad)];
        faults.push(...bad.map((a) => `${plot.ariaLabel}: ${a.textContent}`));
      }
      return faults;
    }""")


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
        settled(page)
        yield page
    finally:
        page.close()
        assert not problems, problems
