"""Redraw the gallery's figures and refresh its tables: python docs/gallery/redraw.py [PAPER...]

A paper's script has `claims(figure)`, which draws and yields (claim, measured value, whether it
holds) rows.
"""

import argparse
import re
import runpy
from io import BytesIO
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

HERE = Path(__file__).parent
PAPERS = sorted(path.stem for path in HERE.glob("*.py") if path.with_suffix(".md").exists())
TABLE = re.compile(r"^\| Claim \|.*\n(\|.*\n)+", re.MULTILINE)
STYLE = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": matplotlib.cycler(color=["#0072B2", "#D55E00", "#009E73", "#CC79A7"]),
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
}


def redraw(paper: str) -> None:
    picture = BytesIO()
    with matplotlib.rc_context(STYLE):
        figure = Figure(layout="constrained")
        rows = list(runpy.run_path(str(HERE / f"{paper}.py"))["claims"](figure))
        for ax in figure.axes:
            if ax.get_legend_handles_labels()[0]:
                ax.legend()
        figure.savefig(picture, dpi=110)
    small = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(HERE / f"{paper}.png", optimize=True)
    table = "| Claim | Measured here | Holds |\n|---|---|---|\n" + "".join(
        f"| {claim} | {measured} | {'yes' if holds else '**no**'} |\n"
        for claim, measured, holds in rows
    )
    page = HERE / f"{paper}.md"
    page.write_text(TABLE.sub(lambda _: table, page.read_text("utf-8")), "utf-8")
    print(f"{paper}\n{table}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Redraw the gallery and refresh its tables.")
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=", ".join(PAPERS))
    chosen = parser.parse_args().papers or PAPERS
    if unknown := set(chosen) - set(PAPERS):
        parser.error(f"no page for {', '.join(unknown)}; choose from {', '.join(PAPERS)}")
    for name in chosen:
        redraw(name)
