"""Compile kernels, also around a plugin's own equations, and keep them in the disk cache."""

import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
import scipy.special
from numba import njit
from numba.core.ccallback import CFunc
from numba.extending import register_jitable

from spikefit.numerics.fingerprint import fingerprint, is_library, names_used
from spikefit.numerics.kernel_cache import cache_for
from spikefit.numerics.precision import FAST, OPTIONS, double_precision, single_precision
from spikefit.numerics.vectormath import VECTORISED

Function = TypeVar("Function", bound=Callable[..., Any])
Equations = Callable[..., Any]


def kernel(function: Function) -> Function:
    """Compile on first use. The kernel lets other threads run."""
    compiled = njit(nogil=True, **OPTIONS)(function)
    compiled._cache = cache_for(function)
    return cast(Function, compiled)


def specialised_kernel(template: Function, *, single: bool = True, **names: Any) -> Function:
    """`template` compiled with these of its global names bound to equations and constants.

    The equations are compiled in single precision, for vector instructions, unless told otherwise.
    """
    return kernel(cast(Function, _bound(template, names, single)))


def specialised_helper(template: Function, **names: Any) -> Function:
    """Like `specialised_kernel`, but compiled into the kernel that calls it."""
    return cast(Function, double_precision(_bound(template, names, single=True)))


def exact_helper(function: Function) -> Function:
    """A function for kernels to call, whose arithmetic the compiler may not rearrange.

    A kernel fresh from the compiler calls the helper's own code, and one from the disk cache a copy
    that was optimised twice. Rearranged, the two would round differently.
    """
    return cast(Function, register_jitable(error_model="numpy", fastmath=False)(function))


def specialised_callback(template: Equations, signature: Any, **names: Any) -> Any:
    """Like `specialised_kernel`, but a double-precision C function, to call by address."""
    function = _bound(template, names, single=False)
    options = {"fastmath": FAST, "error_model": "numpy"}
    callback = CFunc(function, (signature.args, signature.return_type), {}, options)
    callback._cache = cache_for(function)
    callback.compile()
    return callback


def _bound(template: Any, names: dict[str, Any], single: bool) -> FunctionType:
    # numba keys its cache on the qualified name, and would not notice an edited plugin.
    inliner = _Inliner(fingerprint(names, single, _own_source()), single)
    scope = {**template.__globals__, **{k: inliner.jittable(v, []) for k, v in names.items()}}
    bound = FunctionType(template.__code__, scope)
    bound.__qualname__ += f"_{inliner.tag}"
    return bound


@cache
def _own_source() -> list[bytes]:
    names = ("jit.py", "lanes.py", "precision.py", "substeps.py", "vectormath.py")
    return [Path(__file__).with_name(name).read_bytes() for name in names]


@double_precision
def _exprel(x: float) -> float:
    """numba does not know scipy's."""
    return math.expm1(x) / x if x else 1.0


class _Inliner:
    """Makes compiled copies of plain functions, and of the helpers that they call."""

    def __init__(self, tag: str, single: bool) -> None:
        self.tag, self.single = tag, single
        self.copies: dict[Any, Any] = {}

    def jittable(self, value: Any, attributes: list[str]) -> Any:
        if isinstance(value, ModuleType):
            stand_in = ModuleType(value.__name__)
            for name in filter(vars(value).__contains__, attributes):
                inner = [a for a in attributes if a != name]
                setattr(stand_in, name, self.jittable(vars(value)[name], inner))
            return stand_in
        if isinstance(value, FunctionType) and not is_library(value.__module__):
            return self.copies.get(value) or self._copy(value)
        if not self.single:
            return _exprel if value is scipy.special.exprel else value
        if isinstance(value, float):
            return np.float32(value)
        return next((fast for slow, fast in VECTORISED.items() if slow is value), value)

    def _copy(self, function: FunctionType) -> Any:
        code = function.__code__
        scope: dict[str, Any] = {"__name__": __name__}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(code, scope, None, function.__defaults__, cells)
        copy.__qualname__ = f"{code.co_name}_{self.tag}_{len(self.copies)}"
        self.copies[function] = (single_precision if self.single else double_precision)(copy)
        names = names_used(code)
        for name in filter(function.__globals__.__contains__, names):
            scope[name] = self.jittable(function.__globals__[name], names)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.jittable(original.cell_contents, names)
        return self.copies[function]
