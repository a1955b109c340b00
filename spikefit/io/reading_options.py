"""The options that tell a reader how to read, and the notes that it leaves for the user."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from spikefit.arrays import seconds
from spikefit.errors import InputError
from spikefit.io.names import PER_SECOND, SAMPLE_WORDS

SHAPES = ("columns", "rows", "named-rows", "trial-columns", "trial-rows")
ENCODINGS = "cp1251 (Cyrillic), gbk (Chinese) or cp932 (Japanese)"
ROLES = ("time", "unit", "trial", "label", "skip")


@dataclass(frozen=True)
class Request:
    per_second: float | None = None  # from --time-unit
    sampling_rate: float | None = None
    variable: str | None = None
    layout: str | None = None
    intervals: bool = False
    bin_width: float | None = None
    split_trials: bool = False
    as_times: bool = False
    encoding: str | None = None
    columns: tuple[tuple[str, str], ...] = ()  # roles, each with a column's name
    ragged_lines: bool = False  # the text's lines differ in their number of cells
    logicals: bool = False  # arrays of truth values are wanted
    sampling_flag: str = "--sampling-rate"  # the option that gave `sampling_rate`
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        time_unit: Any,
        sampling_rate: Any,
        variable: str | None,
        layout: str | None,
        intervals: bool,
        bin_width: Any,
        split_trials: bool,
        as_times: bool,
        encoding: str | None,
        columns: Any = None,
    ) -> "Request":
        rate = None if sampling_rate is None else hertz_of(sampling_rate)
        if isinstance(time_unit, str) and time_unit.lower() in SAMPLE_WORDS:
            if rate is None:
                raise InputError("Times in samples need --sampling-rate HZ.")
            time_unit = None
        if time_unit is not None and rate is not None:
            raise InputError(
                "Give --time-unit (the values are times) or --sampling-rate (they are sample "
                "numbers), not both."
            )
        per_second = None if time_unit is None else _per_second(time_unit)
        if sum(map(bool, (intervals, bin_width is not None, split_trials or as_times))) > 1:
            raise InputError(
                "The values are intervals (--intervals), counts (--bin-width) or times "
                "(--as-times, --split-trials). Give only one of these."
            )
        if bin_width is not None:
            stated = hasattr(bin_width, "dimensionality")
            bin_width = _bin_width(bin_width) * ((per_second or rate or 1.0) if stated else 1.0)
            per_second = None if rate else per_second or 1.0
        _check_encoding(encoding)
        form = (variable or None, _checked_layout(layout), intervals, bin_width)
        if columns and (layout or bin_width):
            raise InputError("--columns is for one spike a row. Drop --layout and --bin-width.")
        return cls(per_second, rate, *form, split_trials, as_times, encoding, _roles_in(columns))

    @property
    def rate(self) -> float | None:
        """Values per second, by whichever option says so."""
        return self.per_second or self.sampling_rate

    @property
    def rate_flag(self) -> str:
        return "--time-unit" if self.per_second else "--sampling-rate"

    @property
    def by_trial(self) -> bool:
        return self.layout in ("trial-columns", "trial-rows")

    def refuse(self, source: str, but: str = "") -> None:
        """Stop at options for tables and variables, where a source has one fixed layout."""
        for name in ("variable", "layout", "intervals", "bin_width", "columns"):
            if getattr(self, name) and name != but:
                raise InputError(
                    f"{source} holds spike times by unit. Drop --{name.replace('_', '-')}"
                    f"{'; --units chooses among them' * (name == 'variable')}."
                )

    @property
    def roles(self) -> list[str] | None:
        """The role of each column, if the layout spells them out."""
        return None if self.layout in (None, *SHAPES) else str(self.layout).split("-")

    def note(self, text: str) -> None:
        """Notes wait until the load succeeds, so that a failure is one message."""
        if text not in self.notes:
            self.notes.append(text)


def hertz_of(rate: Any, flag: str = "--sampling-rate") -> float:
    try:
        hertz = float(rate.rescale("Hz") if hasattr(rate, "rescale") else rate)
    except (TypeError, ValueError):
        hertz = math.nan
    if not 0 < hertz < math.inf:
        raise InputError(f"{flag} must be a positive number of Hz, not {rate}.")
    return hertz


def _bin_width(width: Any) -> float:
    try:
        value = float(seconds(width))
    except (TypeError, ValueError):
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"--bin-width must be a positive number of seconds, not {width}.")
    return value


def _check_encoding(encoding: str | None) -> None:
    try:
        b"0000".decode(encoding or "utf-8", "replace")
    except LookupError:
        raise InputError(
            f"Unknown --encoding {encoding!r}. Give one such as {ENCODINGS}."
        ) from None


def _per_second(unit: Any) -> float:
    if hasattr(unit, "dimensionality") and seconds(unit) > 0:
        return 1 / float(seconds(unit))
    if (name := str(unit).strip().lower()) in PER_SECOND:
        return PER_SECOND[name]
    raise InputError(
        f"Unknown --time-unit {unit!r}. Choose s, ms, us, ns, min or h, or give --sampling-rate."
    )


def _roles_in(columns: Any) -> tuple[tuple[str, str], ...]:
    if isinstance(columns, Mapping):
        lists = {k: x if isinstance(x, list | tuple) else [x] for k, x in columns.items()}
        pairs = [(str(role), str(name)) for role, own in lists.items() for name in own]
    else:  # a name may hold a comma
        items = re.split(r",(?=\s*\w+\s*=)", str(columns)) if columns else []
        pairs = [(x.partition("=")[0].strip().lower(), x.partition("=")[2].strip()) for x in items]
    roles = [role for role, _ in pairs]
    if not set(roles) <= set(ROLES) or roles.count("time") > 1 or not all(x for _, x in pairs):
        raise InputError(
            f"--columns takes roles ({', '.join(ROLES)}) with names, as in time=Peak,unit=Cell; "
            f"not {columns!r}."
        )
    return tuple(pairs)


def _checked_layout(layout: str | None) -> str | None:
    if layout is None:
        return None
    name = layout.strip().lower().replace(",", "-")
    roles = name.split("-")
    if name in SHAPES or (set(roles) <= set(ROLES) and roles.count("time") == 1):
        return name
    raise InputError(
        f"Unknown --layout {layout!r}. Choose {', '.join(SHAPES)}, or give each column a role "
        f"({', '.join(ROLES)}) with time once, as in unit-time."
    )
