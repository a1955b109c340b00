"""Compile a function with float32 literals. One float64 or int64 would promote all it touches."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import njit
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import get_definition, guard
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import register_jitable

# Not "nnan" or "ninf": a model that diverges must be seen to.
FAST = {"contract", "arcp", "nsz", "afn", "reassoc"}
OPTIONS = {"fastmath": FAST, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = OPTIONS | {"forceinline": True}
_TAKE_COUNTS = {"range", "round", "empty", "zeros", "ones", "full", "linspace", "enumerate"}
_BITWISE = (operator.and_, operator.or_, operator.xor, operator.lshift, operator.rshift)


def inlined(function: Any) -> Any:
    """For kernels to call. It is compiled with no entry for Python, which runs it as it stands."""
    return register_jitable(**_INLINED)(function)


def double_precision(function: Any) -> Any:
    """Like `inlined`, but a compiled object, which is not taken for a plugin's own helper."""
    return njit(**_INLINED)(function)


def single_precision(function: Any) -> Any:
    """Whole numbers stay so only where they go on to count, index or mask."""
    return njit(pipeline_class=_Compiler, **_INLINED)(function)


@register_pass(mutates_CFG=False, analysis_only=False)
class _NarrowLiterals(FunctionPass):  # type: ignore[misc]
    """Works on numba's own form of the code, which does not change with Python's version."""

    _name = "spikefit_narrow_literals"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        statements = [s for block in state.func_ir.blocks.values() for s in block.body]
        assignments = [s for s in statements if isinstance(s, ir.Assign)]
        whole = {x.name for s in statements for x in _must_be_whole(s, state.func_ir)}
        size = 0
        while len(whole) > size:
            size = len(whole)
            whole |= {x.name for s in assignments if s.target.name in whole for x in s.list_vars()}
        for s in assignments:
            if isinstance(s.value, ir.Const | ir.Global | ir.FreeVar):
                value, kinds = s.value.value, (float,) if s.target.name in whole else (float, int)
                if isinstance(value, float) or type(value) in kinds:
                    s.value = ir.Const(np.float32(value), s.loc)
                elif type(value) is tuple and value and all(type(x) in kinds for x in value):
                    s.value = ir.Const(tuple(map(np.float32, value)), s.loc)  # `g, e = 120, 50`
        return True


def _must_be_whole(statement: Any, function: Any) -> Iterator[Any]:
    value = getattr(statement, "value", None)
    if isinstance(statement, ir.SetItem):
        yield statement.index
    elif not isinstance(value, ir.Expr):
        return
    elif value.op == "getitem":
        yield value.index
    elif value.op == "binop" and value.fn in _BITWISE:
        yield from value.list_vars()
    elif value.op == "call":
        called = guard(get_definition, function, value.func)
        is_method = isinstance(called, ir.Expr) and called.op == "getattr"
        name = called.name if isinstance(called, ir.Global) else is_method and called.attr
        if name in _TAKE_COUNTS:
            yield from value.args


class _Compiler(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_NarrowLiterals, InlineClosureLikes)
        pipeline.finalize()
        return [pipeline]
