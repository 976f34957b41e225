"""Gives a scheme on a new grid the state of the one on the old grid."""

import numpy as np

from parnsk.grid.handover import Handover
from parnsk.schemes.first_state import smooth_density
from parnsk.schemes.scheme import Scheme
from parnsk.setup.ranges import harmless


def transfer(old: Scheme, new: Scheme) -> None:
    """Collective. A cell that is neither halved nor merged keeps its bits."""
    handover = Handover(old.grid, new.grid, old.case.domain._round_directions)
    for field in (field for field in old.state.fields if field.has_rate):
        values = old.state.named[field.name]
        if field.is_amount:
            moved = handover.amounts(values)
        elif field.is_scalar and old.solid_labels is not None:
            moved = handover.means(np.where(old.solid_labels > 0, np.nan, values))
            np.nan_to_num(moved, copy=False, nan=harmless(old.case, field.name))
        else:
            moved = handover.means(values, field.rule.axis)
        new.grid.owned(new.state.named[field.name])[...] = moved
    new.state.momentum[new.grid.metric.gradient == 0] = 0.0
    new.state.time = old.state.time
    new.memory.update(old.memory)
    new.stopwatch.seconds = old.stopwatch.seconds
    new.halo.fill(new.state.rows)
    if new.material.relaxation > 0:
        smooth_density(new)
    new.survey = new.measure(new.state)
