"""Tables and text for the terminal, within 100 columns. All text is taken literally."""

import math
import shutil
import sys
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from spikefit.report.text import printable

_WIDEST = 100
_BIND = "\N{NO-BREAK SPACE}"
_NARROWEST_PROSE = 32  # with less room than this, the last column goes on a line of its own


def _width() -> int:
    return min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else _WIDEST


def print_text(text: str) -> None:
    for line in text.split("\n"):
        indent = line[: len(line) - len(line.lstrip())]
        bound = _BIND.join(map(printable, line.split(_BIND)))
        filled = textwrap.fill(
            bound,
            _width(),
            subsequent_indent=indent,
            break_on_hyphens=False,
            break_long_words=False,
        )
        print(filled.replace(_BIND, " "))


def print_table(
    titles: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[str] = ()
) -> None:
    """Only the last column wraps. A first cell that is too long gets a line of its own."""
    lines = [
        [_BIND.join(map(printable, cell.split(_BIND))) for cell in row] for row in [titles, *rows]
    ]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)][:-1]
    excess = sum(widths) + 2 * len(widths) - _width()
    widths[0] = max(widths[0] - max(excess, 0), len(titles[0]))
    start = sum(widths) + 2 * len(widths)
    beside = _width() - start >= min(_NARROWEST_PROSE, max(cell_len(row[-1]) for row in lines))
    indent = " " * (start if beside else 4)
    for number, (first, *cells, prose) in enumerate(lines):
        if cell_len(first) > widths[0]:
            print(first)
            first = ""
        padded = [
            _padded(cell, width, right=title in numeric)
            for cell, width, title in zip([first, *cells], widths, titles, strict=False)
        ]
        wrapped = textwrap.wrap(prose, _width() - len(indent), break_on_hyphens=False)
        wrapped = [line.replace(_BIND, " ") for line in wrapped]
        print("  ".join(padded + wrapped[:beside]).rstrip())
        for line in wrapped[beside:] if number else ():
            print(indent + line)
        if not number:
            print("─" * min(_width(), start + max(cell_len(row[-1]) for row in lines) * beside))
    print()


def unbroken(text: str) -> str:
    """Keeps a value with its name and its unit."""
    return text.strip().replace(" ", _BIND)


def _padded(cell: str, width: int, right: bool) -> str:
    gap = " " * (width - cell_len(cell))
    return gap + cell if right else cell + gap


def with_error(value: float, error: float) -> str:
    """Down to the second digit of the error."""
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{places}f}±{error:.{places}f}" if places < 7 else f"{value:.3g}±{error:.1g}"


def decimals(value: float, places: int) -> str:
    return "–" if math.isnan(value) else f"{value:.{places}f}"


def significant(value: float) -> str:
    return decimals(value, 0) if not abs(value) < 999.5 else f"{value:.3g}"


def probability(value: float) -> str:
    return "<0.001" if value < 0.001 else decimals(value, 3)
