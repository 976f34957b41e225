"""The extremes of a case's first fields, found without a solver and in little memory."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from parnsk.case.case import Case
from parnsk.setup.first_fields import initial_scalars, initial_velocity

_CELLS_PER_PIECE = 2**18
_MOST_PIECES = 64


class StartRanges(NamedTuple):
    scalars: dict[str, tuple[float, float]]
    speed: float
    is_sample: bool


def start_ranges(case: Case) -> StartRanges:
    """Goes through the fields piece by piece, and through a sample of the pieces if many."""
    sizes, dimension = case.domain.cells[::-1], case.domain.dimension
    edge = round(_CELLS_PER_PIECE ** (1 / dimension))
    starts = [range(0, size, edge) for size in sizes]
    sampled = math.prod(map(len, starts)) > _MOST_PIECES
    per_axis = round(_MOST_PIECES ** (1 / dimension))
    if sampled:
        picks = [np.linspace(0, len(along) - 1, per_axis).astype(int) for along in starts]
    else:
        picks = [np.arange(len(along)) for along in starts]
    scalars: dict[str, tuple[float, float]] = {}
    speed = 0.0
    for corner in itertools.product(*map(np.unique, picks)):
        block = tuple(slice(k * edge, (k + 1) * edge) for k in corner)
        for name, values in initial_scalars(case, block).items():
            low, high = scalars.get(name, (math.inf, -math.inf))
            scalars[name] = min(low, values.min()), max(high, values.max())
        velocity = [initial_velocity(case, block, axis, False) for axis in range(dimension)]
        speed = max(speed, np.hypot.reduce(np.abs(velocity)).max())
    return StartRanges(scalars, speed, sampled)
