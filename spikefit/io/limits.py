"""Limits far above real use, checked before the memory is spent."""

from spikefit.errors import InputError

MAX_VALUES = 1_000_000_000
MAX_UNITS = 200_000
MAX_BYTES = 8 * 2**30
MAX_DEPTH = 32
MAX_KINDS = 8  # of events in one fit: each adds two dozen weights
MAX_ITEMS = 2_000_000
# Spike times compress less than tenfold. Small files may expand as they like.
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 256 * 2**20

_SPLIT = "Save the spike times alone, or split them over several files."


def check_values(count: int) -> None:
    _check(count, MAX_VALUES, "values")


def check_units(count: int) -> None:
    _check(count, MAX_UNITS, "units")


def check_items(count: int) -> None:
    _check(count, MAX_ITEMS, "variables or files")


def check_depth(depth: int) -> None:
    _check(depth, MAX_DEPTH, "levels of nesting")


def check_bytes(stored: int, expanded: int) -> None:
    _check(expanded, MAX_BYTES, "bytes")
    if expanded > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * stored):
        raise InputError(
            f"It expands past the limit of {MAX_EXPANSION} times its stored size. {_SPLIT}"
        )


def _check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"It exceeds the limit of {limit:,} {what}. {_SPLIT}")
