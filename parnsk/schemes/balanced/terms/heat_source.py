"""A source of heat in the volume: C f_T += q."""

from parnsk.compiled.sweep import Sweep
from parnsk.grid.dmda import Grid
from parnsk.physics.material import Material
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.driven_field import DrivenField
from parnsk.schemes.state import State


class HeatSource(Term):
    def __init__(self, grid: Grid, material: Material, source: float | str) -> None:
        self._power = DrivenField(grid, material, source)

    def set_stage(self, stage: Stage) -> None:
        self._power.set_time(stage.time)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        assert flow.heat
        self._power.add(sweep, flow.heat.per_capacity, 1.0, rates.warmth)
