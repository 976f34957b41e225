"""The logarithm and the exponential in forms that vectorise, as the C library's do not."""

import math

import numpy as np

from parnsk.jit.decorators import inlined
from parnsk.jit.primitives import bits, from_bits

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
