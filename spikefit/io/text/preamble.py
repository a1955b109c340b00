"""Where the titles end and the data begin, and which line is the header."""

import re
from collections import Counter
from itertools import zip_longest

from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import counted
from spikefit.io.reading_options import Request
from spikefit.io.text.dialect import SPACES, Dialect, is_missing, is_number, is_word

Row = list[str]


def find_body(
    lines: list[str], comment: str, dialect: Dialect, request: Request
) -> tuple[Row | None, int]:
    """The header, if any, and the index of the first data line among the leading `lines`."""
    rows = [dialect.split(line) for line in lines]
    start = _first_data_row(rows)
    while start and _is_damaged_data(rows, start - 1):
        start -= 1
    header, start = _header(lines, rows, start, comment, dialect, request)
    skipped = rows[: max(start - (header is not None), 0)]
    if any(is_number(cell) for row in skipped for cell in row):
        request.note(f"Skipped {counted(len(skipped), 'title line')} above the table.")
    return header, start


def find_header(lines: list[str], comment: str, dialect: Dialect) -> tuple[Row | None, int] | None:
    """By the usual heads of a user's table. None where its numbers are left to show the header."""
    rows = [_trimmed(dialect.split(line)) for line in lines]
    if len(rows) == 1 and names.count_heads(rows[0]) > 1:
        raise InputError("It has a header and no rows. Check that it is the right file.")
    if not rows:
        return None
    has_numbers = [any(map(_is_datum, row)) for row in rows]
    width = Counter(sum(map(bool, row)) for row in reversed(rows)).most_common(1)[0][0]
    heads = {
        n: _header_cells(lines[n], dialect)
        for n in range(min(len(rows) - 1, 50))
        if not has_numbers[n]
    }
    heads = {n: row for n, row in heads.items() if sum(map(bool, row)) >= width - (not row[0])}
    scores = {n: names.count_heads(row) for n, row in heads.items() if len(row) >= width}
    if best := max(scores.values(), default=0):
        line = next(n for n, score in scores.items() if score == best)
        if any(has_numbers) and _holds_time_units(_header_cells(lines[line + 1], dialect)):
            return None
        return heads[line], line + 1
    if any(is_number(cell) for row in rows for cell in row):
        return None
    first = next(n for n, row in enumerate(rows) if sum(map(bool, row)) >= width)
    remark = _header_cells(comment.lstrip("#%/ "), dialect)
    if len(remark) == width and names.count_heads(remark):
        return remark, first
    is_data = any(re.match(r"\d+:\d\d", cell) for cell in rows[first]) or first + 1 == len(rows)
    return (None, first) if is_data else (rows[first], first + 1)


def _header(
    lines: list[str], rows: list[Row], start: int, comment: str, dialect: Dialect, request: Request
) -> tuple[Row | None, int]:
    if start + 1 < len(rows) and _is_numeric_header(rows[start], rows[start + 1 :], request):
        request.note(f"Took the row {' '.join(rows[start][:4]).strip()} … as a header.")
        return rows[start], start + 1
    body = [_trimmed(row) for row in rows[start : start + 20]]
    width = max(map(len, body))
    above = [_header_cells(line, dialect) for line in lines[max(start - 2, 0) : start]]
    if len(above) == 2 and _holds_time_units(above[1]) and _fits(above[0], width, dialect):
        pairs = zip(above[0], above[1] + [""] * len(above[0]), strict=False)
        return [
            x if is_missing(unit) else f"{x} ({unit.strip('()[]')})" for x, unit in pairs
        ], start
    if above and _fits(above[-1], width, dialect):
        return above[-1], start
    if above and len(above[-1]) == width - 1 and _starts_with_row_names(body, above[-1]):
        return ["", *above[-1]], start  # R gives its row names no header cell
    for text in (comment.lstrip("#%/ "), comment):
        if len(cells := _header_cells(text, dialect)) == width and _names_columns(cells):
            return cells, start
    if len(body[0]) == 1 and body[0] == ["0"] and len(body) > 1 and not body[1][0].isdigit():
        request.note("Took the 0 on the first line as a spike; delete it if it is a column name.")
    return None, start


def _first_data_row(rows: list[Row]) -> int:
    numeric = [n for n, row in enumerate(rows) if any(map(_is_datum, row))]
    word_places = {n: _word_places(rows[n]) for n in numeric}
    for n, row in enumerate(rows[:-1]):
        if word_places.get(n) == frozenset():
            break
        below = rows[n + 1]
        timed = any(names.is_time(a) and is_number(b) for a, b in zip(row, below, strict=False))
        if timed and n not in word_places and len(_trimmed(row)) >= len(_trimmed(below)):
            return n + 1
    # Words are data in the columns where the later rows have them too.
    usual = Counter(word_places[n] for n in reversed(numeric)).most_common(1)[0][0]
    first_usual = next(n for n in numeric if word_places[n] == usual)
    allowed = usual.union(*(word_places[n] for n in numeric if n > first_usual))
    return next(n for n in numeric if word_places[n] <= allowed)


def _is_damaged_data(rows: list[Row], n: int) -> bool:
    """Whether the row above the clean data is data too, with a cell that is no number."""
    row, below = _trimmed(rows[n]), rows[n + 1]
    if any(re.fullmatch(r"#[A-Z/0]+[!?]", cell) for cell in row):  # a spreadsheet's error
        return True
    pairs = list(zip(row, below, strict=False))
    # A row whose numbers are all missing must not pass for the header, if there is one above it.
    lacks_numbers = all(
        is_word(b) or is_missing(a) for a, b in zip_longest(row, below, fillvalue="")
    )
    width = len(_trimmed(below))
    if lacks_numbers and any(sum(map(is_word, above)) >= width for above in rows[:n]):
        return True
    fractional = [a for a, b in pairs if is_number(b) and re.search(r"\d[.,]\d", a)]
    if not fractional or len(row) < len(_trimmed(below)):
        return False
    under_time_header = n > 0 and any(map(names.is_time, rows[n - 1]))
    return under_time_header or any(is_number(a) and is_number(b) for a, b in pairs)


def _is_datum(cell: str) -> bool:
    """A mistyped number counts, so that it is reported instead of being skipped as a title."""
    return is_number(cell) or re.fullmatch(r"[-+]?\d+\.\d+\S{0,3}", cell) is not None


def _word_places(row: Row) -> frozenset[int]:
    return frozenset(n for n, cell in enumerate(row) if is_word(cell) and not _is_datum(cell))


def _trimmed(row: Row) -> Row:
    filled = [n for n, cell in enumerate(row) if cell]
    return row[: filled[-1] + 1] if filled else []


def _header_cells(line: str, dialect: Dialect) -> Row:
    if dialect.separator != SPACES or '"' in line:
        return _trimmed([cell.strip("'") for cell in dialect.split(line)])
    cells = re.findall(r"\S+(?: \d+(?!\S))?(?: [(\[][^)\]]*[)\]])?", line)
    return line.split() if all(name[0] in "([" for name in cells) else cells


def _fits(header: Row, width: int, dialect: Dialect) -> bool:
    if dialect.separator == SPACES and len(header) != width:  # the words of a title
        return False
    if width == 1 and any(is_number(cell) or re.search(r"[:=,] ?\d", cell) for cell in header):
        return False
    n_named = sum(map(bool, header))
    return len(header) >= width and (n_named > 1 or len(header) <= 2) and n_named >= width / 2 - 1


def _holds_time_units(row: Row) -> bool:
    is_short = all(len(cell) <= 14 for cell in row)
    return (
        is_short
        and any(names.clock_named(cell.strip("()[]")) for cell in row)
        and not any(map(names.is_key, row))
    )


def _starts_with_row_names(body: list[Row], header: Row) -> bool:
    counts_up = [row[0] for row in body] == [str(n + 1) for n in range(len(body))]
    return counts_up and (len(header) > 1 or len(body) > 2)


def _names_columns(cells: Row) -> bool:
    """Whether a comment is a header, as numpy's `savetxt` writes one."""
    if len(cells) == 1:
        return names.is_time(cells[0]) or names.is_interval(cells[0])
    keyed = any(names.is_key(c) or names.mentions(c, names.MEASURE_WORDS) for c in cells)
    numbered = all(re.fullmatch(r"[^\W\d]+[ _]?\d+\w*( [(\[].*)?", cell) for cell in cells)
    return numbered or (keyed and any(map(names.is_time, cells)))


def _is_numeric_header(row: Row, below: list[Row], request: Request) -> bool:
    """Column numbers as pandas writes them, or unit numbers above fractional times."""
    row = _trimmed(row)
    has_corner = not is_number(row[0])
    cells = row[has_corner:]
    if not all(cell.isdecimal() for cell in cells) or len(set(cells)) < len(cells):
        return False
    counts_up = cells == [str(n) for n in range(len(cells))]
    if has_corner:
        is_index = not row[0] and all(other[0] for other in below)
        if counts_up and (is_index or len(cells) > 2):
            return True
        if not is_index:
            return False
    under = [cell for cell in below[0][has_corner:] if is_number(cell)]
    if len(cells) < 2 or len(_trimmed(below[0])) > len(row):
        return False
    fractional = [not cell.lstrip("-").isdecimal() for cell in under]
    if counts_up and len(cells) > 2 and len(below) > 1:
        return True
    if not fractional or not all(fractional) or (request.layout or "").endswith("rows"):
        return False
    return counts_up or (len(below) > 1 and _columns_ascend(below[0], below[1]))


def _columns_ascend(upper: Row, lower: Row) -> bool:
    pairs = [(a, b) for a, b in zip(upper, lower, strict=False) if is_number(a) and is_number(b)]
    plain = [[cell.replace(",", ".") for cell in pair] for pair in pairs]
    return all(float(a) <= float(b) for a, b in plain if max(a.count("."), b.count(".")) < 2)
