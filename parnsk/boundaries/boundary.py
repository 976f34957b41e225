"""What a side of the box, or a solid's surface, does to the fields."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

from parnsk.case import Case, Solid, Wall
from parnsk.case.schema.domain import side_name
from parnsk.geometry.facets import Facets, side_facets
from parnsk.jit.types import Array, Coefficient
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Reflection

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

    @cached_property
    def facets(self) -> Facets:  # type: ignore[override]
        return side_facets(self._grid, *self.side)
