"""Logarithms, exponentials and random numbers in forms that vectorise, unlike the C library's."""

import math

import numpy as np

from parnsk.jit.decorators import inlined
from parnsk.jit.primitives import bits, from_bits, root
from parnsk.splitmix import mix, splitmix

_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_TWO = math.log(2.0)
#: What the double nearest to ln 2 lacks.
_LOG_TWO_REST = 2.3190468138462996e-17
#: Adding this rounds a double to a whole number, and leaves that in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_TAYLOR = tuple(1 / math.factorial(n) for n in range(14))


@inlined
def log(x: float) -> float:
    exponent = (bits(x) - _SQRT_HALF_BITS) >> 52
    mantissa = from_bits(bits(x) - (exponent << 52))
    # log m = 2 atanh s. With |s| < 0.172, ten terms reach round-off.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    tail = 2 / 11 + z * (2 / 13 + z * (2 / 15 + z * (2 / 17 + z * (2 / 19))))
    series = 2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9 + z * tail))))
    result = np.int32(exponent) * _LOG_TWO + s * series
    return result if (x > 0.0) & (x < np.inf) else np.nan


@inlined
def exp(x: float) -> float:
    """For |x| < 700."""
    rounded = x * (1 / _LOG_TWO) + _ROUNDER
    doublings = rounded - _ROUNDER
    r = (x - doublings * _LOG_TWO) - doublings * _LOG_TWO_REST
    # The even and the odd terms apart, so that neither waits for the other.
    c, z = _TAYLOR, r * r
    even = c[2] + z * (c[4] + z * (c[6] + z * (c[8] + z * (c[10] + z * c[12]))))
    odd = c[3] + z * (c[5] + z * (c[7] + z * (c[9] + z * (c[11] + z * c[13]))))
    return (1.0 + (r + z * (even + r * odd))) * from_bits((bits(rounded) + 1023) << 52)


_ONE_BITS = np.uint64(0x3FF00000_00080000)
_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(6))


inlined(mix)
inlined(splitmix)


@inlined
def _uniform(half: np.uint64) -> float:
    """Strictly between 0 and 1, from 32 bits."""
    return from_bits(np.int64((np.uint64(half) << np.uint64(20)) | _ONE_BITS)) - 1.0


@inlined
def normal(stream: int, number: int) -> float:
    """By Box and Muller's method, with a sine that vectorises."""
    z, c = splitmix(stream, number), _SINE
    x = _uniform(z & np.uint64(0xFFFFFFFF)) - 0.5
    w = x * x
    sine = x * (c[0] + w * (c[1] + w * (c[2] + w * (c[3] + w * (c[4] + w * c[5])))))
    return root(-2.0 * log(_uniform(z >> np.uint64(32)))) * sine
