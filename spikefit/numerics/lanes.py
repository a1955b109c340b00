"""How many neurons lie side by side in memory, and how a kernel reads one of them.

A neuron is a lane: one column of a flat array whose rows have a fixed length. The compiler can
then see that lanes are independent, and steps them with vector instructions. A lane's state is
handled as a tuple, which stays in registers where a small array would not.
"""

from typing import Any

import numpy as np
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


def _cells(context: Any, builder: Any, array: Any, args: Any, count: int) -> list[Any]:
    first = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
    return [builder.gep(first, [context.get_constant(types.intp, i * LANES)]) for i in range(count)]


def _items(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> list[Any]:
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, value, kind, dtype)]
    items = [builder.extract_value(value, i) for i in range(len(kind))]
    return [context.cast(builder, item, kind[i], dtype) for i, item in enumerate(items)]
