"""Run the Python blocks of a Markdown text as a reader would: in order, beside `data/`."""

import re
import shutil
import sys
from pathlib import Path
from types import ModuleType

import matplotlib
import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)```python\n(.*?)```", re.DOTALL)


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
