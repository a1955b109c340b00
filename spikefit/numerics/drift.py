"""A plugin's drift function, in a form that the shared solvers can call."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spikefit.arrays import Floats
from spikefit.numerics.jit import Equations, kernel, specialised_callback

# Bound for each model by `_callback`.
drift: Any = None
N_ARGUMENTS = 0


class Drift(NamedTuple):
    address: int
    arguments: Floats


def compiled_drift(function: Equations, arguments: tuple[float, ...]) -> Drift:
    """`function(v, *arguments)`. The solvers are compiled once and serve every model."""
    return Drift(_callback(function, len(arguments)).address, np.array(arguments, dtype=float))


@cache
def _callback(function: Equations, n_arguments: int) -> Any:
    signature = types.float64(types.float64, types.CPointer(types.float64))
    return specialised_callback(_evaluate, signature, drift=function, N_ARGUMENTS=n_arguments)


def _evaluate(v: float, pointer: Any) -> Any:
    return drift(v, *_unpack(pointer, N_ARGUMENTS))


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _unpack(context: Any, pointer: Any, count: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cells = [builder.gep(args[0], [ir.IntType(32)(i)]) for i in range(count.literal_value)]
        return context.make_tuple(builder, result, [builder.load(cell) for cell in cells])

    result = types.UniTuple(types.float64, count.literal_value)
    return result(pointer, count), lower


@intrinsic  # type: ignore[untyped-decorator]
def call(context: Any, address: Any, arguments: Any, v: Any) -> Any:
    """The drift at `v`, from inside a kernel."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(arguments)(context, builder, args[1]).data
        function_type = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), data.type])
        return builder.call(builder.inttoptr(args[0], function_type.as_pointer()), [args[2], data])

    return types.float64(types.int64, arguments, types.float64), lower


@kernel
def drift_at(address: int, arguments: Floats, v: Floats) -> Floats:
    values = np.empty(v.size)
    for i in range(v.size):
        values[i] = call(address, arguments, v[i])
    return values
