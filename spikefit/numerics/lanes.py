"""How many neurons lie side by side in memory, and how a kernel reads one of them.

A neuron is a lane: one column of a flat array whose rows have a fixed length. The compiler can
then see that lanes are independent, and steps them with vector instructions. A lane's state is
handled as a tuple, which stays in registers where a small array would not.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spikefit.numerics.vectormath import inlined

LANES = 64


@inlined
def at(row: int, lane: int) -> np.uint64:
    return np.uint64(row + lane)  # unsigned, so that no check for negative indices is compiled


@intrinsic  # type: ignore[untyped-decorator]
def load(context: Any, array: Any, start: Any, like: Any) -> Any:
    """The tuple `array[start::LANES]`, as long as the tuple `like`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cells = _cells(context, builder, array, args, len(like))
        return context.make_tuple(builder, result, [builder.load(cell) for cell in cells])

    result = types.UniTuple(array.dtype, len(like))
    return result(array, types.intp, like), lower


@intrinsic  # type: ignore[untyped-decorator]
def store(context: Any, array: Any, start: Any, values: Any) -> Any:
    """`array[start::LANES] = values`, for a tuple or a single value."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = _items(context, builder, args[2], values, array.dtype)
        for item, cell in zip(
            items, _cells(context, builder, array, args, len(items)), strict=True
        ):
            builder.store(item, cell)
        return context.get_dummy_value()

    return types.none(array, types.intp, values), lower


@intrinsic  # type: ignore[untyped-decorator]
def moved(context: Any, state: Any, slope: Any, voltage_span: Any, span: Any) -> Any:
    """`state + span * slope`. The voltage has its own span, since it rests while refractory."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rates = _items(context, builder, args[1], slope, state.dtype)
        changes = [builder.fmul(rate, args[3 if i else 2]) for i, rate in enumerate(rates)]
        sums = [builder.fadd(builder.extract_value(args[0], i), c) for i, c in enumerate(changes)]
        return context.make_tuple(builder, state, sums)

    return state(state, slope, state.dtype, state.dtype), lower


@intrinsic  # type: ignore[untyped-decorator]
def halfway(context: Any, first: Any, second: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (_items(context, builder, x, first, first.dtype) for x in args)
        half = context.get_constant(first.dtype, 0.5)
        means = [builder.fmul(builder.fadd(*pair), half) for pair in zip(a, b, strict=True)]
        return context.make_tuple(builder, first, means)

    return first(first, second), lower


@intrinsic  # type: ignore[untyped-decorator]
def first_apart(context: Any, new: Any, guess: Any, voltage_limit: Any, limit: Any) -> Any:
    """The first variable that differs by more than its limit, or is not finite; or else -1.

    The voltage's limit is absolute. That of the others is relative, for sizes above 1.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (_items(context, builder, x, new, new.dtype) for x in args[:2])
        kind, found = a[0].type, ir.IntType(32)(-1)
        size = builder.module.declare_intrinsic("llvm.fabs", [kind], ir.FunctionType(kind, [kind]))
        for i in reversed(range(len(a))):
            scale = builder.fadd(kind(1), builder.call(size, [b[i]]))
            allowed = builder.fmul(args[3], scale) if i else args[2]
            close = builder.fcmp_ordered(
                "<", builder.call(size, [builder.fsub(a[i], b[i])]), allowed
            )
            found = builder.select(close, found, found.type(i))
        return found

    return types.int32(new, guess, new.dtype, new.dtype), lower


def _cells(context: Any, builder: Any, array: Any, args: Any, count: int) -> list[Any]:
    first = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
    return [builder.gep(first, [context.get_constant(types.intp, i * LANES)]) for i in range(count)]


def _items(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> list[Any]:
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, value, kind, dtype)]
    items = [builder.extract_value(value, i) for i in range(len(kind))]
    return [context.cast(builder, item, kind[i], dtype) for i, item in enumerate(items)]
