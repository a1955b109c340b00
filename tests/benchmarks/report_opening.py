"""The size of a folder's report and of one of 400 units, and how long each takes to open.

python tests/benchmarks/report_opening.py RESULTS_FOLDER

The folder's units are repeated to make 400.
"""

import sys
import tempfile
from itertools import cycle, islice
from pathlib import Path

import spikefit
from spikefit.batch.storage import from_json
from spikefit.report.page import write_page

sys.path.insert(0, str(Path(__file__).parents[1]))
from report.browser import chromium, opened

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    lines = (folder / "results.jsonl").read_text("utf-8").splitlines()
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        report = Path(scratch) / "report.html"
        with report.open("w", encoding="utf-8") as file:
            outcomes = map(from_json, islice(cycle(lines), 400))
            write_page(file, spikefit.read_results(folder).run, outcomes)
        for path in (folder / "report.html", report):
            print(f"{path.stat().st_size / 1e6:.1f} MB")
            for _ in range(3):
                with opened(browser, path) as page:
                    first = "performance.getEntriesByName('first-contentful-paint')[0].startTime"
                    shown, drawn = (page.evaluate(x) / 1e3 for x in (first, "performance.now()"))
                    print(f"{shown:.2f} s until it shows, {drawn:.2f} s until every plot is drawn")
