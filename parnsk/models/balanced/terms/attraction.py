"""The pull of walls and solids: f_m −= ρ_f GU, which at rest balances ρ_f Gφ exactly."""

from collections.abc import Callable

import numpy as np

from parnsk.fields.state import Flow, State
from parnsk.jit.types import Array, LoopRange
from parnsk.models.balanced.terms.pressure import Potentials, add_force
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.operators.staggered import Order
from parnsk.parallel.grid import Grid


class Attraction(KernelTerm):
    def __init__(self, potential: Array, order: Order) -> None:
        self._potentials, self._order = Potentials(potential, 1.0, 0.0), order

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        add_force(loop, self._order, self._potentials, flow.face_density, rates.momentum)


def reaction(grid: Grid, order: Order, potential: Array) -> Callable[[Flow], Array]:
    """What gives this rank's share of the force with which the fluid pulls such a surface back."""
    per_mass, volume = grid.zeros(grid.dimension), grid.metric.volume
    add_force(grid.loop(), order, Potentials(potential, 1.0, 0.0), per_mass + 1, per_mass)
    for pull, stride in zip(per_mass, grid.strides, strict=True):
        size = 1.0 if volume is None else (volume + np.roll(volume, -stride)) / 2
        pull[...] = np.where(grid.is_owned, -pull * size * grid.cell_volume, 0.0)
    force = np.zeros(grid.dimension)
    return lambda flow: np.einsum("ai,ai->a", per_mass, flow.face_density, out=force)
