"""Cells that hold a whole train, as pandas writes lists and arrays: "[0.1, 0.2]"."""

import re

import numpy as np
import pandas as pd

from spikefit.errors import InputError
from spikefit.io.unit import Array

_ITEM = r"(?:[-+\d.,e\s()]++|nan|np\.[a-z]+|array)"
_LIST = re.compile(
    rf'(?m)(?<![^,;\t\n])"?(?:array\()?(\[(?:{_ITEM}|\[{_ITEM}*+\])*+\]|(?<=")(?=\(){_ITEM}++)'
    r'\)?"?(?=[,;\t]|$)'
)
_FIRST_MARK = 7 * 10**15  # exact as a float, and no plausible time


def marked(text: str) -> tuple[str, list[Array]]:
    """The text with a number in place of each list, so that it parses as any other table."""
    lists: list[Array] = []

    def mark(match: re.Match[str]) -> str:
        try:
            values = np.array(re.sub(r"np\.[a-z]+\d*|array|[][(),]", " ", match[1]).split(), float)
        except ValueError:
            line = text.count("\n", 0, match.start()) + 1
            fault = "was shortened with '...' on saving" if "..." in match[1] else "is broken"
            raise InputError(
                f"Line {line}: the list {fault}. Save the table again as Parquet, or with one "
                "spike a row."
            ) from None
        lists.append(values)
        return f"{_FIRST_MARK + len(lists) - 1}.0"

    shorter = _LIST.sub(mark, text) if "[" in text or '"(' in text else text
    return (shorter, lists) if any(values.size > 1 for values in lists) else (text, [])


def restored(frame: pd.DataFrame, lists: list[Array]) -> pd.DataFrame:
    frame = frame.copy()
    for position in range(frame.shape[1]):
        index = pd.to_numeric(frame.iloc[:, position], errors="coerce") - _FIRST_MARK
        if (index >= 0).any():
            cells = zip(index, frame.iloc[:, position], strict=True)
            column = [lists[int(n)] if 0 <= n < len(lists) else cell for n, cell in cells]
            frame.isetitem(position, pd.Series(column, dtype=object).to_numpy())
    return frame
