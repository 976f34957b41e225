"""Random numbers that follow from a stream and a cell's number, whichever rank holds the cell."""

import math

import numpy as np

from parnsk.jit.decorators import inlined
from parnsk.jit.elementary import log
from parnsk.jit.primitives import from_bits, root
from parnsk.splitmix import mix, splitmix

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
