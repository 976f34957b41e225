"""A factor that may be a formula in space and time, such as a component of gravity."""

import numpy as np

from parnsk.case.schema.formulas import fixed_names
from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.primitives import at, raw
from parnsk.compiled.sweep import Array, Coefficient, Span, Sweep
from parnsk.grid.dmda import Grid
from parnsk.physics.material import Material
from parnsk.setup.live_formula import LiveFormula


class DrivenField:
    """It is taken at the centres, or on the faces across `face_axis`, and times `profile`."""

    def __init__(
        self,
        grid: Grid,
        material: Material,
        formula: float | str,
        face_axis: int | None = None,
        profile: Array | None = None,
    ) -> None:
        points = [
            grid.along(
                i, grid.position(i, np.arange(*grid.ranges[i]) + (1.0 if i == face_axis else 0.5))
            )
            for i in grid.axes
        ]
        self._formula = LiveFormula(formula, fixed_names(material, points), {"t": ()})
        self._profile = 1.0 if profile is None else profile
        self._is_uniform = self._formula({"t": 0.0}).ndim == 0
        #: It is this field or number, times `_strength`.
        self._shape: Coefficient = 1.0
        self._strength, self._add = 1.0, pinned(_add_product)
        if profile is not None or not self._is_uniform:
            self._shape = grid.zeros()
            self._owned = grid.owned(self._shape)
            self._owned[...] = self._profile
        self._evaluate(0.0)

    def set_time(self, time: float) -> None:
        if self._formula.varies:
            self._evaluate(time)

    def _evaluate(self, time: float) -> None:
        values = self._formula({"t": time})
        if self._is_uniform:
            self._strength = float(values)
        else:
            np.multiply(values, self._profile, out=self._owned)

    def add(self, sweep: Sweep, field: Array, factor: float, result: Array) -> None:
        """result += factor × field × this."""
        self._add(sweep.span, field, self._shape, factor * self._strength, result)


@kernel
def _add_product(span: Span, field: Array, shape: Coefficient, factor: float, total: Array) -> None:
    first, second, out = raw(field), raw(shape), raw(total)
    for i in range(*span):
        out[i] += factor * first[i] * at(second, i)
