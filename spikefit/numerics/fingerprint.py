"""A digest of what a piece of code computes, so that no cache outlives an edit."""

import copyreg
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"numba", "numpy", "scipy"}
_BOOKKEEPING = ("__", "_abc_")


def fingerprint(*things: Any) -> str:
    """A digest of functions, classes and values, with the helpers and constants they use."""
    digest = hashlib.sha256()
    for part in _parts(things, {}):
        digest.update(part.encode(errors="backslashreplace") + b"\0")
    return digest.hexdigest()[:16]


def is_library(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] in _LIBRARIES


def names_used(code: CodeType) -> list[str]:
    """Global and attribute names in `code`, and in the functions nested in it."""
    nested = (names_used(c) for c in code.co_consts if isinstance(c, CodeType))
    return sorted(set(code.co_names).union(*nested))


def _parts(thing: Any, seen: dict[int, tuple[int, Any]]) -> Iterator[str]:
    if thing is None or isinstance(thing, int | float | complex | str | bytes | np.generic):
        yield repr(thing)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.shape} {getattr(thing, 'dimensionality', '')}"
        if thing.dtype.hasobject:
            yield from _parts(thing.tolist(), seen)
        else:
            yield hashlib.sha256(thing.tobytes()).hexdigest()
    elif isinstance(thing, tuple | list):
        yield f"[{len(thing)}{getattr(thing, '_fields', '')}"
        for item in thing:
            yield from _parts(item, seen)
    elif isinstance(thing, set | frozenset):
        yield from _parts(sorted(thing, key=repr), seen)
    elif isinstance(thing, dict | MappingProxyType):
        yield from _parts(list(thing.items()), seen)
    elif isinstance(thing, CodeType):
        steps = thing.co_code, thing.co_exceptiontable
        yield from _parts((steps, thing.co_names, thing.co_consts), seen)
    elif isinstance(thing, FunctionType | type) and _is_settled(thing):
        yield thing.__qualname__
    elif id(thing) in seen:
        yield f"#{seen[id(thing)][0]}"
    else:
        seen[id(thing)] = len(seen), thing  # kept alive, or its id could be used again
        yield from _parts(_contents(thing), seen)


def _is_settled(thing: Any) -> bool:
    """Library code counts by name. So does spikefit's, but for closures around a plugin's."""
    ours = (thing.__module__ or "").startswith("spikefit.")
    return is_library(thing.__module__) or (ours and not getattr(thing, "__closure__", None))


def _contents(thing: Any) -> Any:
    if isinstance(thing, MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, partial):
        return thing.func, thing.args, thing.keywords
    for wrapper in ("py_func", "__func__", "fget", "__wrapped__"):
        if not isinstance(thing, type | ModuleType) and hasattr(thing, wrapper):
            return getattr(thing, wrapper)
    if isinstance(thing, FunctionType):
        code = thing.__code__
        names = names_used(code)
        used = [thing.__globals__[name] for name in names if name in thing.__globals__]
        used += [cell.cell_contents for cell in thing.__closure__ or ()]
        for module in used:
            if isinstance(module, ModuleType) and not is_library(module.__name__):
                used += [x for n in names if not isinstance(x := vars(module).get(n), ModuleType)]
        defaults = thing.__defaults__, thing.__kwdefaults__
        return code, code.co_varnames[: code.co_argcount], defaults, used
    if isinstance(thing, ModuleType | np.ufunc):
        return thing.__name__
    if not hasattr(thing, "__dict__"):
        return _state(thing)
    members = {
        name: value
        for name, value in sorted(vars(thing).items())
        if not name.startswith(_BOOKKEEPING)
        and not isinstance(getattr(type(thing), name, None), cached_property)  # appears with use
    }
    return thing.__bases__ if isinstance(thing, type) else type(thing), members


def _state(thing: Any) -> Any:
    """What pickle would keep of a slice, a range, a fraction, an object with slots and the like."""
    if not isinstance(thing, Iterator | np.random.Generator | np.random.RandomState):  # use alters
        with suppress(Exception):  # a lock, say
            reduce = copyreg.dispatch_table.get(type(thing))
            parts = reduce(thing) if reduce else thing.__reduce_ex__(4)
            return [list(x) if isinstance(x, Iterator) else x for x in parts]
    return getattr(thing, "__name__", type(thing).__name__)
