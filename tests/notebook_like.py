"""Run the Python blocks of a Markdown text as a reader would: in order, beside `data/`."""

import shutil
import sys
from types import ModuleType

import matplotlib
import matplotlib.pyplot as plt

from page_code import BLOCK, ROOT


def run_blocks(text, folder, monkeypatch):
    """Returns the names that the blocks defined."""
    matplotlib.use("agg")
    shutil.copytree(ROOT / "data", folder / "data")
    monkeypatch.chdir(folder)
    module = ModuleType("notebook")
    monkeypatch.setitem(sys.modules, "notebook", module)
    try:
        for number, block in enumerate(BLOCK.findall(text), start=1):
            exec(compile(block, f"block {number}", "exec"), vars(module))
    finally:
        plt.close("all")
    return vars(module)
