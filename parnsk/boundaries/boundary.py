"""What a side or a solid's surface does to the fields, and the kinds that no fluid passes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from parnsk.case import Case, Solid, Wall
from parnsk.case.live_formula import LiveFormula
from parnsk.case.schema.domain import side_name, side_position
from parnsk.case.schema.formulas import fixed_names
from parnsk.geometry.facets import Facets, side_facets
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import at, raw
from parnsk.jit.types import Array, Coefficient
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Reflection, ghosts_of

EVEN, ODD, ABSENT = Reflection(1.0), Reflection(-1.0), Reflection(0.0)

#: An axis, and whether it is its upper side.
Side = tuple[int, bool]


class Boundary:
    """Scalars are mirrored at it, and the normal velocity changes sign. A kind overrides the rest.

    Its wall energy is part of the free energy, and a carried scalar brings its own condition.
    """

    #: How the tangential velocity continues beyond it, and the shear stress on it.
    TANGENTIAL: ClassVar[Reflection] = EVEN
    SHEAR: ClassVar[Reflection] = EVEN
    #: Its friction, over that between two cells.
    DRAG: ClassVar[int] = 0

    #: Solids may share one.
    name: str
    conditions: Wall | Solid
    #: A rank that does not touch it has none.
    facets: Facets
    #: If solids conduct: the faces at which their cells touch it.
    buried: Facets | None = None

    def wall_speeds(self) -> dict[int, float]:
        """By axis, the greatest that this rank has last given it."""
        return {}

    def add_wall_velocity(self, time: float, vector: Array, density: Coefficient) -> None:
        """To the filled ghosts of a velocity, or with the density as a field, of a momentum."""


class BoxSide(Boundary):
    def __init__(self, case: Case, grid: Grid, side: Side, rules: Sequence[GhostRule]) -> None:
        """`rules` are those of the velocity's components."""
        self.name, self.side, self._grid = side_name(*side), side, grid
        self.conditions: Wall = case.boundary.side(*side)
        if grid.with_conductors:
            self.buried = side_facets(grid, *side, grid.is_conducting & ~grid.is_fluid)

    @cached_property
    def facets(self) -> Facets:  # type: ignore[override]
        return side_facets(self._grid, *self.side)


class Periodic(BoxSide):
    """Its ghosts are the cells at the opposite side, and so it is no surface."""

    DRAG = 1


class FreeSlipWall(BoxSide):
    SHEAR = ODD


class NoSlipWall(BoxSide):
    """It may slide. Beyond it, the velocity is twice its own less the mirror image."""

    TANGENTIAL = ODD
    DRAG = 2  # It is half a cell away.

    def __init__(self, case: Case, grid: Grid, side: Side, rules: Sequence[GhostRule]) -> None:
        super().__init__(case, grid, side, rules)
        speeds = enumerate(self.conditions.velocity or ())
        self._slides = {a: _Slide(case, grid, side, rules[a], x) for a, x in speeds if x}

    def wall_speeds(self) -> dict[int, float]:
        return {axis: slide.fastest for axis, slide in self._slides.items()}

    def add_wall_velocity(self, time: float, vector: Array, density: Coefficient) -> None:
        for axis, slide in self._slides.items():
            if slide.formula.varies:
                slide.set_time(time)
            _add_weighted(vector[axis], slide.targets, slide.amounts, density)


class SolidSurface(Boundary):
    """A no-slip wall at rest. The metric shuts its faces, and puts it half a cell away."""

    def __init__(self, solid: Solid, facets: Facets, buried: Facets | None) -> None:
        self.name, self.conditions = str(solid.name), solid
        self.facets, self.buried = facets, buried


class _Slide:
    """One component of a wall's velocity, at this rank's ghosts beyond that wall."""

    def __init__(
        self, case: Case, grid: Grid, side: Side, rule: GhostRule, speed: float | str
    ) -> None:
        assert rule.reflections
        walls, (axis, upper) = [list(pair) for pair in rule.reflections], side
        walls[axis][upper] = walls[axis][upper]._replace(offset=2.0)
        ghosts = ghosts_of(grid, replace(rule, reflections=[(low, high) for low, high in walls]))
        moved = ghosts.offset != 0
        self.targets, self._factors = ghosts.target[moved], ghosts.offset[moved]
        points = [
            grid.position(i, index[moved] + (1.0 if i in rule.staggered else 0.5))
            for i, index in enumerate(ghosts.sources)
        ]
        points[axis] = np.asarray(side_position(case.domain, axis, upper))
        self.formula = LiveFormula(speed, fixed_names(case.material, points), {"t": ()})
        self.amounts = np.empty(self.targets.size)
        self.set_time(0.0)

    def set_time(self, time: float) -> None:
        speed = self.formula({"t": time})
        np.multiply(self._factors, speed, out=self.amounts)
        self.fastest = float(max(speed.max(initial=0.0), -speed.min(initial=0.0)))


@kernel
def _add_weighted(values: Array, targets: Array, amounts: Array, weights: Coefficient) -> None:
    for n in range(len(targets)):
        raw(values)[targets[n]] += amounts[n] * at(weights, targets[n])
