"""How a text file separates its cells and writes its numbers."""

import csv
import re
from dataclasses import dataclass

from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.reading_options import Request

SPACES = " "
ONE_CELL = "\x1f"  # a separator that no file contains
MISSING = ["", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "nat"]
_NUMBER = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_GROUPED_BY_COMMAS = re.compile(r"-?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_GROUPED_BY_POINTS = re.compile(r"-?[1-9]\d{0,2}(?:\.\d{3})+,\d+")
_GROUPED_BY_SPACES = re.compile(r"-?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?")
_TOKEN = re.compile(r"""[^\s;|,"']+""")


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str = "."
    thousands: str | None = None

    def split(self, line: str) -> list[str]:
        if '"' in line:
            line = line.replace("\t", " ").strip() if self.separator == SPACES else line
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(None if self.separator == SPACES else self.separator)
        return [cell.strip() for cell in cells]

    def plain(self, number: str) -> str:
        """A number as Python writes it."""
        if _GROUPED_BY_SPACES.fullmatch(number):
            number = re.sub("[ '’]", "", number)
        return number.replace(self.thousands or ONE_CELL, "").replace(self.decimal, ".")


def is_number(cell: str) -> bool:
    forms = (_NUMBER, _GROUPED_BY_COMMAS, _GROUPED_BY_POINTS, _GROUPED_BY_SPACES)
    return any(form.fullmatch(cell) for form in forms)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def detect_dialect(sample: list[str], request: Request, separator: str | None = None) -> Dialect:
    """From lines taken all over the file, in their order."""
    tokens = [_TOKEN.findall(line) for line in sample]
    numeric = [n for n, line in enumerate(tokens) if any(map(is_number, line))]
    pure = [n for n in numeric if not any(map(is_word, tokens[n]))]
    chosen = pure if 2 * len(pure) >= len(numeric) else numeric
    data = [sample[n] for n in chosen]
    header = sample[chosen[0] - 1] if chosen and chosen[0] else ""
    separator = separator or _separator(data, header, request)
    cells = [cell for line in data for cell in Dialect(separator).split(line) if is_number(cell)]
    return Dialect(separator, *_number_marks(cells, separator, request))


def separator_of(lines: list[str]) -> str | None:
    """The mark that most lines have, where it cannot be part of a number."""
    patterns = {"\t": r"\t", ";": ";", "|": r"\|", ",": r"[^\d\n],|,\D|:\d\d,\d+:"}
    patterns[ONE_CELL] = r"^\d[-/.\d]+ \d+:\d\d[:.\d]*$"  # a date and a time
    for mark, pattern in patterns.items():
        if 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines):
            return mark
    has_numbers = any(is_number(token) for line in lines for token in _TOKEN.findall(line))
    return SPACES if lines and not has_numbers else None


def _separator(data: list[str], header: str, request: Request) -> str:
    several = [line for line in data if re.search(r"[\t;|]|\S +\S", line.strip(" "))]
    for separator in "\t;|":
        if 2 * sum(separator in line for line in data) > len(several):
            split = Dialect(separator).split
            if 2 * sum(any(map(is_number, split(line))) for line in data) > len(data):
                return separator
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip() for line in data]
    if _is_one_grouped_column(unquoted, header, request):
        return ONE_CELL
    if not any("," in line for line in unquoted):
        return SPACES if any(len(line.split()) > 1 for line in unquoted) else ONE_CELL
    if all(is_number(line) and " " not in line for line in unquoted):
        return ONE_CELL if _is_one_column(unquoted, header, request) else ","
    rows = [line.split() for line in unquoted]
    if all(len(row) > 1 for row in rows[:1]) and "," not in header:
        numbers_only = not any(is_word(cell) for row in rows for cell in row)
        named = not any(is_word(cell) for row in rows for cell in row[1:])
        fractions = any(re.search(r" 0,\d|,0\d", line) for line in unquoted)
        if numbers_only or (named and fractions and not any("," in row[0] for row in rows)):
            return SPACES
    return ","


def _is_one_grouped_column(lines: list[str], header: str, request: Request) -> bool:
    """Whether "1 050,7" is one number, or a unit and a time."""
    if not all(map(is_number, lines)) or not any(" " in line for line in lines):
        return False
    if request.layout:
        return request.layout == "time"
    if names.is_time(header) or any(re.search(r" 0\d\d", line) for line in lines):
        return True
    wholes = [int("0" + re.sub(r"[.,].*|\D", "", line)) for line in lines]
    return len(lines) >= 5 and " " not in lines[0] and wholes == sorted(wholes)


def _is_one_column(lines: list[str], header: str, request: Request) -> bool:
    """Whether "1,250" is one number or a unit and a time."""
    if request.roles:
        return len(request.roles) == 1
    if header.count(",") == 1 and not names.clock_named(header.partition(",")[2]):
        return False
    if any(line.startswith(",") or line.endswith(",") for line in lines):
        return False
    if any("," not in line or re.search(r",0\d", line) for line in lines):
        return True
    if names.is_time(header) or names.is_interval(header):
        return True
    if any("." in line or line.count(",") > 1 for line in lines) or request.layout:
        return False
    as_decimals = [float(line.replace(",", ".")) for line in lines]
    if as_decimals != sorted(as_decimals) and not request.intervals:
        return False
    raise InputError(
        f"{lines[0]!r} could be one number with a decimal comma, or two numbers. Pass --layout "
        "time for the first, or --layout unit-time, time-unit or columns for the second."
    )


def _number_marks(cells: list[str], separator: str, request: Request) -> tuple[str, str | None]:
    with_comma = [cell for cell in cells if "," in cell]
    if not with_comma:
        return ".", None
    if any(_GROUPED_BY_POINTS.fullmatch(cell) for cell in with_comma):
        return ",", None if any(re.search(r"\.(?!\d{3}\b)", cell) for cell in cells) else "."
    if not all(_GROUPED_BY_COMMAS.fullmatch(cell) for cell in with_comma):
        return ",", None
    if any("." in cell or cell.count(",") > 1 for cell in cells):
        return ".", ","
    if separator == ONE_CELL and len(with_comma) < len(cells):
        raise InputError(
            f"The comma in {with_comma[0]!r} could mark decimals or thousands. Save the numbers "
            "with a decimal point and no thousands separator."
        )
    if separator != ";":
        request.note(f"Took the comma in {with_comma[0]!r} as a decimal comma.")
    return ",", None
