"""A condition on a surface, as a value on each facet that may vary in time."""

import numpy as np

from parnsk.case.schema.formulas import pressure_names
from parnsk.compiled.sweep import Array
from parnsk.physics.material import Material
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.setup.live_formula import LiveFormula


class StagedFormula:
    """`points` has a row for each axis. `values` stays the same array."""

    def __init__(self, material: Material, formula: float | str, points: Array) -> None:
        self._formula = LiveFormula(formula, pressure_names(material, list(points)), {"t": ()})
        self.values = np.full(points.shape[1], self._formula({"t": 0.0}))
        self.varies = self._formula.varies

    def set_time(self, time: float) -> None:
        if self.varies:
            self.values[:] = self._formula({"t": time})

    def set_stage(self, stage: Stage) -> None:
        if self.varies:
            self.set_time(stage.time)
            self.values *= 1 / stage.weight - 1
            self.values += self._formula({"t": stage.other})
            self.values *= stage.weight
