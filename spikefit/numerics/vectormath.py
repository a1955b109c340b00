"""Single-precision functions and random numbers in plain arithmetic.

numba calls the C library for these one value at a time, which keeps a whole loop from using
vector instructions. The relative error of each is a few parts in a million.
"""

import math
from typing import Any

import numpy as np
import scipy.special
from numba import types
from numba.extending import intrinsic

from spikefit.numerics.precision import inlined as inlined
from spikefit.numerics.precision import single_precision

_LOG_2, _PI = np.float32(math.log(2)), np.float32(math.pi)
_i32, _u32, _f32 = np.int32, np.uint32, np.float32


def _reinterpret(source: Any, target: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return intrinsic(lambda context, value: (target(source), lower))


_float_from_bits = _reinterpret(types.int32, types.float32)
_bits_of_float = _reinterpret(types.float32, types.int32)


@single_precision
def exp(x: Any) -> Any:
    clipped = -80.0 if x < -80.0 else (80.0 if x > 80.0 else x)
    power = np.rint(clipped / _LOG_2)
    r = clipped - power * _LOG_2
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120)))))
    return series * _float_from_bits(_i32((_i32(power) + 127) << 23))


@single_precision
def exprel(x: Any) -> Any:
    near_zero = abs(x) < 0.03
    return (1.0 + x * (1 / 2 + x / 6.0) if near_zero else exp(x) - 1.0) / (1.0 if near_zero else x)


@single_precision
def expm1(x: Any) -> Any:
    return x * (1.0 + x * (1 / 2 + x / 6.0)) if abs(x) < 0.03 else exp(x) - 1.0


@single_precision
def tanh(x: Any) -> Any:
    return 1.0 - 2.0 / (exp(2.0 * x) + 1.0)


@single_precision
def cosh(x: Any) -> Any:
    growing = exp(x)
    return (growing + 1.0 / growing) / 2.0


VECTORISED = {
    math.exp: exp,
    np.exp: exp,
    math.expm1: expm1,
    np.expm1: expm1,
    math.tanh: tanh,
    np.tanh: tanh,
    math.cosh: cosh,
    np.cosh: cosh,
    scipy.special.exprel: exprel,
}


@single_precision
def _log(x: Any) -> Any:
    bits = _bits_of_float(x)
    power = _i32(_i32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa between 1/√2 and √2
    mantissa = _float_from_bits(_i32(bits - (power << 23)))
    z = (mantissa - 1.0) / (mantissa + 1.0)
    q = z * z
    return _f32(power) * _LOG_2 + z * (2.0 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7))))


@inlined
def _rotated(x: Any, left: int) -> Any:
    return _u32(_u32(x << left) | _u32(x >> (32 - left)))


@inlined
def xoshiro(state: Any) -> Any:
    """One step of Blackman and Vigna's xoshiro128++: 32 random bits and the next state."""
    a, b, c, d = state
    bits = _u32(_rotated(_u32(a + d), 7) + a)
    c, d = _u32(c ^ a), _u32(d ^ b)
    return bits, (_u32(a ^ d), _u32(b ^ c), _u32(c ^ _u32(b << 9)), _rotated(d, 11))


@single_precision
def normal_and_uniform(bits: Any, more_bits: Any) -> Any:
    """Independent standard normal (by Box–Muller) and uniform numbers from 64 random bits."""
    radius = np.sqrt(-2.0 * _log((_f32(_i32(bits >> 1)) + 0.5) / 2.0**31))
    angle = (_f32(_i32(more_bits & 4095)) - 2047.5) * (_PI / 4096.0)
    q = angle * angle
    sine = angle * (1.0 + q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * (1 / 362880)))))
    return radius * sine, (_f32(_i32(more_bits >> 12)) + 0.5) / 2.0**20
