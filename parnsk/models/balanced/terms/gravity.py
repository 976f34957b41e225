"""Gravity: f_m += ρ_f g.

Towards a wall it is g times the grid's own gradient of the mirrored height. Only then can a wide Gφ
balance it there, and only then is its work what the potential energy loses.
"""

from parnsk.fields.forcing import CellFormula, Stage
from parnsk.fields.state import Flow, State
from parnsk.jit.types import LoopRange
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.operators.staggered import Order, slope_of_height
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material


class Gravity(KernelTerm):
    def __init__(self, grid: Grid, material: Material, order: Order, axis: int) -> None:
        slope = None
        if order.pairs > 1 and not grid.periodic[axis]:
            slope = slope_of_height(grid.cells[axis], order)[slice(*grid.ranges[axis])]
            slope = grid.along(axis, slope)
        self._axis = axis
        self._weight = CellFormula(grid, material, material.gravity[axis], axis, slope)

    def set_stage(self, stage: Stage) -> None:
        self._weight.set_time(stage.time)

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        self._weight.add(loop, flow.face_density[self._axis], 1.0, rates.momentum[self._axis])
