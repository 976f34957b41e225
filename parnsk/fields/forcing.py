"""Formulas in space and time that drive a case, on its cells or on its facets."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parnsk.case.live_formula import CellMeans, LiveFormula
from parnsk.case.schema.formulas import fixed_names, names_in, pressure_names
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import at, raw
from parnsk.jit.replay import live
from parnsk.jit.types import Array, Coefficient, LoopRange, Number, Span
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material


class Stage(NamedTuple):
    """A stiff answer to a force in time overshoots without the term ±τ∂f/∂t.

    To have it, take the force at `time`, and move it by `weight` towards its value at `other`.
    """

    time: float
    other: float
    weight: float = 1.0


class CellFormula:
    """A factor at the centres, or on the faces across `face_axis`, times `profile`."""

    def __init__(
        self,
        grid: Grid,
        material: Material,
        formula: float | str,
        face_axis: int | None = None,
        profile: Array | None = None,
        *,
        takes_means: bool = False,
    ) -> None:
        points = [
            grid.along(
                i, grid.position(i, np.arange(*grid.ranges[i]) + (1.0 if i == face_axis else 0.5))
            )
            for i in grid.axes
        ]
        widths = [grid.along(i, grid.widths(i, np.arange(*grid.ranges[i]))) for i in grid.axes]
        self._formula: CellMeans | LiveFormula = CellMeans(
            formula, fixed_names(material, points), widths * takes_means
        )
        self._given: dict[str, Any] = {"t": 0.0}
        self._moves = grid.places is not None and "x" in names_in(formula)
        if grid.places is not None and self._moves:
            self._given["x"] = grid.owned(grid.places[int(face_axis is not None)])
            shapes = {"t": (), "x": grid.shape}
            self._formula = LiveFormula(formula, fixed_names(material, ()), shapes)
        self._profile = 1.0 if profile is None else profile
        self._is_uniform = self._formula(self._given).ndim == 0
        #: It is this field or number, times `_strength`.
        self._shape: Coefficient = 1.0
        self._strength = np.ones(())
        if profile is not None or not self._is_uniform:
            self._shape = grid.zeros()
            self._owned = grid.owned(self._shape)
            self._owned[...] = self._profile
        self._evaluate()

    def set_time(self, time: float) -> None:
        self._given["t"] = time
        if self._formula.varies:
            self._evaluate()

    def _evaluate(self) -> None:
        values = self._formula(self._given)
        if self._is_uniform:
            self._strength[...] = values
        else:
            np.multiply(values, self._profile, out=self._owned)

    def add(self, loop: LoopRange, field: Array, factor: float, result: Array) -> None:
        """result += factor × field × this."""
        if self._moves:
            live(self._evaluate)()
        _add_product(loop.span, field, self._shape, (factor, self._strength), result)


@kernel
def _add_product(
    span: Span, field: Array, shape: Coefficient, factors: tuple[float, Number], total: Array
) -> None:
    first, out, factor = raw(field), raw(total), factors[0] * factors[1]
    for i in range(*span):
        out[i] += factor * first[i] * at(shape, i)


class FacetFormula:
    """A value on each facet. `points` has a row for each axis. `values` stays the same array."""

    def __init__(
        self, material: Material, formula: float | str, points: Array, widths: Sequence[Array] = ()
    ) -> None:
        """With the facets' `widths` along each axis, it takes their means where it jumps."""
        self._formula = CellMeans(formula, pressure_names(material, list(points)), widths)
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
