"""All boundaries of a case, each chosen by its kind, and the ghost rules that they make."""

from collections.abc import Callable, Sequence

from parnsk.boundaries.boundary import (
    EVEN,
    ODD,
    Boundary,
    BoxSide,
    FreeSlipWall,
    NoSlipWall,
    Periodic,
    SolidSurface,
)
from parnsk.boundaries.inflow import Inflow
from parnsk.boundaries.open_side import OpenSide
from parnsk.boundaries.permeable import PermeableSide
from parnsk.boundaries.wetting import Wetting
from parnsk.case import Case
from parnsk.case.checks.features import FEATURES, has_metric
from parnsk.case.schema.domain import sides_of
from parnsk.case.schema.root import attracts
from parnsk.fields.state import Field, Flow, State
from parnsk.geometry.slip import SlipFaces, edge_factors, slip_faces
from parnsk.jit.replay import live
from parnsk.jit.types import Array, Coefficient
from parnsk.operators.strain import edge_count
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Reflection

_KINDS: dict[str, type[BoxSide]] = {
    "periodic": Periodic,
    "free-slip": FreeSlipWall,
    "no-slip": NoSlipWall,
    "inflow": Inflow,
    "open": OpenSide,
}


def kinds_along(case: Case, axis: int) -> list[type[BoxSide]]:
    """Of the lower side and the upper one."""
    return [_KINDS[case.boundary.side(axis, upper).kind] for upper in (False, True)]


def _reflections(
    case: Case, choose: Callable[[int, type[BoxSide]], Reflection]
) -> list[tuple[Reflection, Reflection]]:
    pairs = (kinds_along(case, axis) for axis in range(case.domain.dimension))
    return [(choose(axis, low), choose(axis, high)) for axis, (low, high) in enumerate(pairs)]


def vector_rules(case: Case, on_faces: bool, depth: int, *, slips: bool = False) -> list[GhostRule]:
    """If it `slips`, the tangential part is mirrored at every side."""

    def rule(component: int) -> GhostRule:
        def choose(axis: int, kind: type[BoxSide]) -> Reflection:
            return ODD if component == axis else EVEN if slips else kind.TANGENTIAL

        return GhostRule(_reflections(case, choose), component, (component,) * on_faces, depth)

    return [rule(component) for component in range(case.domain.dimension)]


def stress_rules(case: Case, depth: int) -> list[GhostRule]:
    """Each has the other parity than the velocity that it comes from, which makes V symmetric."""
    d = case.domain.dimension

    def shear(axes: tuple[int, int]) -> GhostRule:
        reflections = _reflections(case, lambda axis, kind: kind.SHEAR if axis in axes else EVEN)
        return GhostRule(reflections, staggered=axes, depth=depth)

    return [GhostRule(depth=depth)] * d + [shear((k, (k + 1) % d)) for k in range(edge_count(d))]


def side_fields(case: Case) -> list[Field]:
    """What the sides add to the state."""
    sides = [case.boundary.side(*side) for side in sides_of(case.domain.dimension)]
    kinds = [(_KINDS[side.kind], side) for side in sides]
    found = (
        x for kind, side in kinds if issubclass(kind, PermeableSide) for x in kind.fields(side)
    )
    return list(dict.fromkeys(found))


class Boundaries:
    """Making them is collective, and sets the grid's metric. All ranks have the same ones."""

    def __init__(self, case: Case, grid: Grid, velocity_rules: Sequence[GhostRule]) -> None:
        self._case, self._grid, self._dimension = case, grid, grid.dimension
        #: A flat field: 0 in the fluid, and n in the nth solid. None without solids.
        self.solid_labels: Array | None = None
        solids = []
        if has_metric(case):
            from parnsk.geometry.immersed_boundary import ImmersedBoundary

            immersed = ImmersedBoundary(case, grid)
            self.solid_labels = immersed.labels
            solids = list(map(SolidSurface, case.solids, immersed.facets, immersed.buried))
        #: None without a slip length.
        self.slip: list[SlipFaces] | None = None
        if FEATURES["slip"](case):
            self.slip = list(slip_faces(case, grid, self.solid_labels))
            factors = edge_factors(grid, self.slip, edge_count(grid.dimension))
            grid.metric = grid.metric._replace(slip=factors)
        kinds = _KINDS
        if case.gas:
            from parnsk.boundaries.mixture_sides import MixtureInflow, MixtureOpenSide

            kinds = kinds | {"inflow": MixtureInflow, "open": MixtureOpenSide}
        sides = [
            kinds[case.boundary.side(*side).kind](case, grid, side, velocity_rules)
            for side in sides_of(grid.dimension)
        ]
        self.surfaces: list[Boundary] = [x for x in sides if not isinstance(x, Periodic)]
        self.surfaces += solids
        self.wetting = Wetting(case, grid, self.surfaces)
        self.permeable = [side for side in sides if isinstance(side, PermeableSide)]
        self._sliding = [side for side in sides if side.wall_speeds()]
        self._solid_facets = [solid.facets for solid in solids]
        #: The potential per mass of all surfaces that attract, if any does.
        self.attraction = self.attraction_of(None) if attracts(case) else None

    def attraction_of(self, name: str | None) -> Array:
        """Collective."""
        from parnsk.geometry.attraction import attraction_potential

        return attraction_potential(self._case, self._grid, self._solid_facets, name)

    def named(self, name: str) -> list[Boundary]:
        return [surface for surface in self.surfaces if surface.name == name]

    def fill_pads(self, state: State) -> None:
        for side in self.permeable:
            side.set_momentum(state)
        for side in self.permeable:
            side.fill_pad(state)

    def add_wall_velocity(self, time: float, vector: Array, density: Coefficient = 1.0) -> None:
        for wall in self._sliding:
            wall.add_wall_velocity(time, vector, density)

    @live
    def slide(self, flow: Flow) -> None:
        self.add_wall_velocity(flow.state.time, flow.velocity)

    def wall_speeds(self) -> list[float]:
        """Along each axis, the greatest that this rank has last added."""
        speeds = [0.0] * self._dimension
        for wall in self._sliding:
            for axis, speed in wall.wall_speeds().items():
                speeds[axis] = max(speeds[axis], speed)
        return speeds
