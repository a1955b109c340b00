"""Comments and closing lines, told apart from rows that only begin like them."""

import re

from spikefit.errors import InputError
from spikefit.io.reading_options import Request
from spikefit.io.text.dialect import SPACES, Dialect, is_number

_COMMENT = re.compile(r'^[ \t]*"?(?:#(?![A-Z/]+[!?A]\b|[A-Z/0]+[!?])|%|//|```).*', re.MULTILINE)
_TRAILING_COMMENT = re.compile(r"(?<=\d)[ \t]+#(?![\dA-Z]).*")
_FOOTER = re.compile(r"\W*(total|sum|mean|average|count|end of|exported|generated)\b", re.I)
_SUMMARY = re.compile(r"\W*(total|sum|mean|average|count)\W*", re.I)


def uncommented(text: str, request: Request) -> str:
    """With comments blanked, so that the lines keep their numbers."""
    if not any(mark in text for mark in ("#", "%", "//", "```")):
        return text
    plain = [line for line in _COMMENT.sub("", text)[:200_000].split("\n") if line.strip()]
    model = plain[len(plain) // 2] if plain else ""
    dialect = _dialect_of(model)
    usual = _cells(model, dialect)
    shaped = [line for line in plain if len(_cells(line, dialect)) == len(usual)]
    first_cells = {dialect.split(line)[0] for line in shaped}
    begins = text.find(shaped[0]) if shaped else len(text)
    has_numbers = any(map(is_number, usual))

    def kept(match: re.Match[str]) -> str:
        cells = _cells(line := match[0], dialect)
        if len(cells) != len(usual) or line.lstrip().startswith("`"):
            return ""
        name = cells[0].lstrip("#%/ ")
        if match.start() < begins:  # above the table, but for a column that is headed "#"
            is_head = not name and len(cells) > 1 and dialect.separator != SPACES
            return line if is_head and has_numbers and is_number(usual[0]) else ""
        pairs = list(zip(cells, usual, strict=True))[1:]
        if has_numbers and any(is_number(a) != is_number(b) for a, b in pairs):
            return ""
        if name in first_cells or is_number(usual[0]) or len(cells) == 1:
            if name in first_cells or is_number(name):
                request.note("Skipped rows that start with # or %, as comments.")
            return ""
        if re.match(r'\s*("|[#%]\d)', line):  # such as "#1 dose"
            return line
        if dialect.separator == SPACES and not has_numbers:
            return ""
        raise InputError(
            f"Line {text.count(chr(10), 0, match.start()) + 1} could be a comment, or a row named "
            f"{cells[0][:40]!r}. Delete the line, or rename it, or put the name in quotes."
        )

    return _TRAILING_COMMENT.sub("", _COMMENT.sub(kept, text))


def last_leading_comment(text: str) -> str:
    comment = ""
    for line in text[:100_000].split("\n"):
        if _COMMENT.match(line):
            comment = line.strip()
        elif re.match(r"\W*\d", line):
            break
    return comment


def without_footer(text: str, request: Request) -> str:
    end = len(text)
    for _ in range(50):
        start = text.rfind("\n", 0, end) + 1
        line = text[start:end]
        if not start or (line.strip(' \t,;"') and not _is_footer(line, text, start)):
            break
        if line.strip(' \t,;"'):
            request.note(f"Skipped the closing line {line.strip()[:40]!r}.")
        end = start - 1
    return text[:end]


def _is_footer(line: str, text: str, start: int) -> bool:
    is_prose = re.match(r"\W*[^\W\d]+ [^\W\d]", line) and not re.search(r"\d", line)
    if not is_prose and not _FOOTER.match(line):
        return False
    above = text[max(start - 5000, 0) : start].rstrip().rpartition("\n")[2]
    dialect = _dialect_of(above)
    cells, usual = _cells(line, dialect), _cells(above, dialect)
    # Rows such as "end of drug,600,900" have the form of the one above.
    is_row = len(cells) > 1 and list(map(is_number, cells)) == list(map(is_number, usual))
    return not is_row or bool(_SUMMARY.fullmatch(cells[0]))


def _dialect_of(line: str) -> Dialect:
    return Dialect(next((mark for mark in "\t;|," if mark in line), SPACES))


def _cells(line: str, dialect: Dialect) -> list[str]:
    """The filled ones, of the line's beginning."""
    return [cell for cell in dialect.split(line[:2000]) if cell] or [""]
