"""The extremes of a case's first fields, found without a solver and in little memory."""

import math
from typing import NamedTuple

import numpy as np

from parnsk.case.case import Case
from parnsk.setup.blocks_of_cells import pieces_of, points_of
from parnsk.setup.first_fields import initial_scalars, initial_velocity
from parnsk.setup.solid_cells import labels_at


class StartRanges(NamedTuple):
    scalars: dict[str, tuple[float, float]]
    speed: float
    is_sample: bool


def start_ranges(case: Case) -> StartRanges:
    """In the fluid."""
    blocks, sampled = pieces_of(case._mesh)
    scalars: dict[str, tuple[float, float]] = {}
    speed = 0.0
    for block in blocks:
        fluid = labels_at(case, points_of(case._mesh, block)) == 0 if case.solids else np.True_
        for name, values in initial_scalars(case, block).items():
            low, high = scalars.get(name, (math.inf, -math.inf))
            scalars[name] = (
                values.min(initial=low, where=fluid),
                values.max(initial=high, where=fluid),
            )
        velocity = [initial_velocity(case, block, axis, False) for axis in range(len(block))]
        speed = np.hypot.reduce(np.abs(velocity)).max(initial=speed, where=fluid)
    return StartRanges(scalars, speed, sampled)
