"""Run the Python blocks of a Markdown page as a reader would: in order, beside `data/`."""

import io
import re
import shutil
import sys
from contextlib import chdir, contextmanager, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import NamedTuple
from unittest.mock import patch

import matplotlib.pyplot as plt
import pandas as pd

from spikefit.models import registry

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)```python\n(.*?)```", re.DOTALL)


class Block(NamedTuple):
    end: int  # its place in the page
    printed: str
    pictures: list[bytes]  # PNG


@contextmanager
def notebook():
    """The names of a fresh module, in a fresh folder. The models that it registers end with it."""
    plt.switch_backend("agg")
    module = sys.modules["notebook"] = ModuleType("notebook")
    try:
        with TemporaryDirectory() as folder, chdir(folder), patch.dict(registry._added):
            shutil.copytree(ROOT / "data", "data")
            yield vars(module)
    finally:
        del sys.modules["notebook"]
        plt.close("all")


def run_page(text):
    """Each block's results."""
    tables = pd.option_context("display.width", 90, "display.max_columns", 20)
    with notebook() as names, tables, plt.rc_context({"figure.figsize": (6.4, 3.6)}):
        return [_run(x, number, names) for number, x in enumerate(BLOCK.finditer(text), start=1)]


def _run(found, number, names):
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(found[1], f"block {number}", "exec"), names)
    pictures = []
    for figure in map(plt.figure, plt.get_fignums()):
        figure.savefig(picture := io.BytesIO(), format="png", dpi=100, bbox_inches="tight")
        pictures.append(picture.getvalue())
        plt.close(figure)
    return Block(found.end(), printed.getvalue(), pictures)
