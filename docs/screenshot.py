"""Draw the README's picture of the demo's report. It needs Chromium and the test extra.

python docs/screenshot.py DEMO_RESULTS_FOLDER
"""

import io
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "tests"))
from report.browser import chromium, opened, settled  # noqa: E402

UNIT = "grasshopper 2"

if __name__ == "__main__":
    with chromium() as browser, opened(browser, Path(sys.argv[1], "report.html")) as page:
        page.click(f"#units td[title='{UNIT}']")
        page.wait_for_selector(f"#unit-name:text-is('{UNIT}')")
        settled(page)
        picture = Image.open(io.BytesIO(page.screenshot()))
    # A palette makes the file a third of the size.
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(
        DOCS / "report.png", optimize=True
    )
