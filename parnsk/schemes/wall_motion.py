"""Walls that slide. Beyond one, the velocity is twice the wall's less its mirror image."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parnsk.case import Case
from parnsk.case.schema.formulas import fixed_names
from parnsk.compiled.sweep import Array
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import WallRule, ghosts_of
from parnsk.grid.halo_kernels import add_weighted
from parnsk.setup.live_formula import LiveFormula


class _Slide:
    """One component of one wall's velocity, at this rank's ghosts beyond that wall."""

    def __init__(self, case: Case, grid: Grid, rule: WallRule, axis: int, upper: bool) -> None:
        assert rule.reflections and rule.axis is not None
        self.component = rule.axis
        walls = [list(pair) for pair in rule.reflections]
        walls[axis][upper] = walls[axis][upper]._replace(offset=2.0)
        ghosts = ghosts_of(grid, replace(rule, reflections=[(low, high) for low, high in walls]))
        moved = ghosts.offset != 0
        self.targets, self._factors = ghosts.target[moved], ghosts.offset[moved]
        points = [
            grid.position(i, index[moved] + (1.0 if i in rule.staggered else 0.5))
            for i, index in enumerate(ghosts.sources)
        ]
        points[axis] = np.asarray(case.domain._side_position(axis, upper))
        speed = (case.boundary.side(axis, upper).velocity or ())[self.component]
        self.formula = LiveFormula(speed, fixed_names(case.material, points), {"t": ()})
        self.amounts = np.empty(self.targets.size)
        self.set_time(0.0)

    def set_time(self, time: float) -> None:
        speed = self.formula({"t": time})
        np.multiply(self._factors, speed, out=self.amounts)
        self.fastest = float(max(speed.max(initial=0.0), -speed.min(initial=0.0)))


class WallMotion:
    def __init__(self, case: Case, grid: Grid, rules: Sequence[WallRule]) -> None:
        self._dimension = grid.dimension
        self._slides = [
            _Slide(case, grid, rules[component], axis, upper)
            for axis in grid.axes
            for upper in (False, True)
            for component, speed in enumerate(case.boundary.side(axis, upper).velocity or ())
            if speed and case.boundary.side(axis, upper).kind == "no-slip"
        ]

    def add(self, time: float, vector: Array, density: Array | None = None) -> None:
        """To the filled ghosts of a velocity, or with `density` of a momentum."""
        for slide in self._slides:
            if slide.formula.varies:
                slide.set_time(time)
            add_weighted(vector[slide.component], slide.targets, slide.amounts, density)

    def speeds(self) -> list[float]:
        """Along each axis, the greatest that this rank has last added."""
        speeds = [0.0] * self._dimension
        for slide in self._slides:
            speeds[slide.component] = max(speeds[slide.component], slide.fastest)
        return speeds
