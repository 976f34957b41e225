"""The extremes of a case's first fields, found without a solver and in little memory."""

import math
from typing import NamedTuple

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks.solids import NO_FLUID
from parnsk.case.schema.root import mesh_of
from parnsk.errors import CaseError
from parnsk.geometry.solids import labels_at
from parnsk.initial.condition import initial_scalars, initial_velocity
from parnsk.initial.ranges import fill_value
from parnsk.mesh.axes import pieces_of, points_of


class StartRanges(NamedTuple):
    scalars: dict[str, tuple[float, float]]
    speed: float
    is_sample: bool


def start_ranges(case: Case) -> StartRanges:
    """In the fluid."""
    blocks, sampled = pieces_of(mesh_of(case))
    scalars: dict[str, tuple[float, float]] = {}
    speed = 0.0
    for block in blocks:
        fluid = labels_at(case, points_of(mesh_of(case), block)) == 0 if case.solids else np.True_
        for name, values in initial_scalars(case, block).items():
            low, high = scalars.get(name, (math.inf, -math.inf))
            scalars[name] = (
                values.min(initial=low, where=fluid),
                values.max(initial=high, where=fluid),
            )
        velocity = [initial_velocity(case, block, axis, False) for axis in range(len(block))]
        speed = np.hypot.reduce(np.abs(velocity)).max(initial=speed, where=fluid)
    if math.isinf(scalars["density"][0]):
        if not sampled:
            raise CaseError(NO_FLUID)
        scalars = {name: (fill_value(case, name),) * 2 for name in scalars}
    return StartRanges(scalars, speed, sampled)
