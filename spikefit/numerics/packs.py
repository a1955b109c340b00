"""Several real or complex numbers as one value in a kernel, held in vector registers.

numba vectorises only innermost loops over memory. A recurrence that runs along a mesh, for many
problems side by side, is several times faster with its state in registers. Packs take +, - and *
with each other and with scalars, and have a `real` part.
"""

import operator
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 8  # one of the widest registers; more lanes were no faster
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)
Parts = tuple[Any, Any]  # the real vector, and the imaginary one or None


class _Pack(types.Type):  # type: ignore[misc]
    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        super().__init__(f"spikefit_pack_{'complex' if is_complex else 'real'}")


_REAL, _COMPLEX = _Pack(False), _Pack(True)


@register_model(_Pack)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Pack) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, 1 + kind.is_complex))


def _is_complex(kind: Any) -> bool:
    return kind in (_COMPLEX, types.complex128)


def _parts(builder: Any, kind: Any, value: Any) -> Parts:
    if kind == types.float64:
        first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None)), None
    parts = [builder.extract_value(value, i) for i in range(1 + _is_complex(kind))]
    if kind == types.complex128:
        parts = [_parts(builder, types.float64, part)[0] for part in parts]
    return parts[0], parts[1] if _is_complex(kind) else None


def _packed(builder: Any, *parts: Any) -> Any:
    present = [part for part in parts if part is not None]
    pack = ir.ArrayType(_VECTOR, len(present))(ir.Undefined)
    for index, part in enumerate(present):
        pack = builder.insert_value(pack, part, index)
    return pack


def _plus(builder: Any, a: Any, b: Any) -> Any:
    return b if a is None else a if b is None else builder.fadd(a, b, flags=_FUSED)


def _minus(builder: Any, a: Any, b: Any) -> Any:
    return _plus(builder, a, None if b is None else builder.fneg(b, flags=_FUSED))


def _times(builder: Any, a: Any, b: Any) -> Any:
    return None if a is None or b is None else builder.fmul(a, b, flags=_FUSED)


def _define(operation: Any) -> None:
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, keywords: Any) -> Any:
            if any(isinstance(kind, _Pack) for kind in kinds):
                return signature(_Pack(any(map(_is_complex, kinds))), *kinds)
            return None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        (a, b), (c, d) = (_parts(builder, *x) for x in zip(call.args, values, strict=True))
        if operation is operator.mul:
            ac, bd, ad, bc = (_times(builder, *x) for x in ((a, c), (b, d), (a, d), (b, c)))
            return _packed(builder, _minus(builder, ac, bd), _plus(builder, ad, bc))
        combine = _plus if operation is operator.add else _minus
        return _packed(builder, combine(builder, a, c), combine(builder, b, d))

    infer_global(operation)(Typing)
    for kinds in product((_Pack, types.Float, types.Complex), repeat=2):
        if _Pack in kinds:
            lower_builtin(operation, *kinds)(lower)


for _operation in (operator.add, operator.sub, operator.mul):
    _define(_operation)


@intrinsic  # type: ignore[untyped-decorator]
def real(context: Any, pack: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _packed(builder, _parts(builder, pack, values[0])[0])

    return _REAL(pack), lower


@intrinsic  # type: ignore[untyped-decorator]
def spread(context: Any, scalar: Any) -> Any:
    """The same float or complex number in every lane."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _packed(builder, *_parts(builder, scalar, values[0]))

    return _Pack(_is_complex(scalar))(scalar), lower


@intrinsic  # type: ignore[untyped-decorator]
def inverse(context: Any, pack: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        a, b = _parts(builder, pack, values[0])
        size = _plus(builder, _times(builder, a, a), _times(builder, b, b))
        factor = builder.fdiv(_VECTOR([1.0] * WIDTH), size)
        return _packed(
            builder, _times(builder, a, factor), _times(builder, builder.fneg(b), factor)
        )

    return _COMPLEX(_COMPLEX), lower


def _places(context: Any, builder: Any, call: Any, values: Any, count: int) -> list[Any]:
    data = context.make_array(call.args[0])(context, builder, values[0]).data
    vectors = builder.bitcast(data, _VECTOR.as_pointer())
    first = builder.mul(values[1], values[1].type(count))
    return [builder.gep(vectors, [builder.add(first, first.type(i))]) for i in range(count)]


@intrinsic  # type: ignore[untyped-decorator]
def load(context: Any, array: Any, row: Any) -> Any:
    """A row of an array that is `WIDTH` wide. A complex one holds all its real parts first."""
    kind = _Pack(_is_complex(array.dtype))

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        places = _places(context, builder, call, values, 1 + kind.is_complex)
        return _packed(builder, *(builder.load(place, align=8) for place in places))

    return kind(array, types.int64), lower


@intrinsic  # type: ignore[untyped-decorator]
def store(context: Any, array: Any, row: Any, pack: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        for index, place in enumerate(_places(context, builder, call, values, 1 + pack.is_complex)):
            builder.store(builder.extract_value(values[2], index), place, align=8)

    return types.void(array, types.int64, _Pack(_is_complex(array.dtype))), lower
