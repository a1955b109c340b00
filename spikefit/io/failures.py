"""Why a file gave no trains, as one message that names the file."""

import importlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from traceback import walk_tb
from typing import Any

from spikefit.errors import InputError
from spikefit.io import limits

RECOPY = "Copy or export it again."


class NoSpikes(InputError):
    """The file is sound but holds no spike times, so a folder can do without it."""


@contextmanager
def located(place: str | None) -> Iterator[None]:
    """Put the place in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        if place is None:
            raise
        kind = NoSpikes if isinstance(error, NoSpikes) else InputError
        raise kind(f"{place}: {error}") from error.__cause__


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Keep a library's warnings in, and turn whatever it raises into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except MemoryError:
        raise InputError("It does not fit in memory. Split it into smaller files.") from None
    except RecursionError:
        limits.check_depth(limits.MAX_DEPTH + 1)
    except PermissionError:
        raise InputError(
            "Permission denied. Make it readable, or close the program that has it open."
        ) from None
    except Exception as error:
        if _is_from_a_decoder(error):
            raise InputError(
                f"It cannot be read as {kind} and may be truncated or damaged "
                f"({one_line(error)}). {RECOPY}"
            ) from error
        raise InputError(
            f"spikefit failed to read it as {kind}, and the file may well be sound "
            f"({one_line(error)}). Please report this; meanwhile, save the data as a plain table."
        ) from error


def _is_from_a_decoder(error: Exception) -> bool:
    """Whether a library that decodes a format gave up, and not our own code or its arithmetic."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__)]
    called = takewhile(lambda name: not name.startswith("spikefit."), reversed(modules))
    return isinstance(error, OSError | EOFError) or any(
        "format" in name
        or name.partition(".")[0] not in ("numpy", "pandas", "builtins", "spikefit")
        for name in (*called, type(error).__module__)
    )


def truncated(evidence: str, remedy: str = RECOPY) -> InputError:
    return InputError(f"The file is truncated: {evidence}. {remedy}")


def damaged(evidence: str) -> InputError:
    return InputError(f"The file is damaged: {evidence}. {RECOPY}")


def optional_module(name: str, requirement: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"This format needs the package {name.partition('.')[0]}. Install it with: "
            f'pip install "{requirement}"'
        ) from None


def one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"


def listed(items: Iterable[object], most: int = 12) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
