"""What a wall's energy is made of: its angle, and the phases at the wall's own temperature."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.boundary import Boundary
from parnsk.case import Case, Solid, Wall
from parnsk.case.schema import formulas
from parnsk.case.schema.root import start_of
from parnsk.case.schema.solid import is_wetted
from parnsk.fields.transport import PhaseLaw, liquid_fraction, phases_of
from parnsk.jit.decorators import inlined
from parnsk.jit.primitives import at
from parnsk.jit.types import Array, Coefficient
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo
from parnsk.physics.isotherms import phases_at
from parnsk.physics.material import Material
from parnsk.physics.wall_film import wetted_share

_wetted_share = inlined(wetted_share)


class WallPhases(NamedTuple):
    """In the cells at a wall: ρ_v, 1/(ρ_l − ρ_v), and σ over that at the reference temperature."""

    origin: Coefficient
    per_density: Coefficient
    tension: Coefficient


class Wetting:
    """The phases are those at the start's temperature, so the wall's energy stays a function of ρ.

    Where the fluid has no two phases at that temperature, they are the case's.
    """

    def __init__(self, case: Case, grid: Grid, surfaces: Iterable[Boundary]) -> None:
        self._case, self._grid, law = case, grid, phases_of(case.material)
        self.surfaces = [surface for surface in surfaces if is_wetted(surface.conditions)]
        self.phases = self._usual = WallPhases(law.origin, law.per_density, 1.0)
        #: False in a run from the release that took the reference temperature for every wall.
        self.follows_start = False
        #: The start's, if a surface needs it, since it has no temperature of its own.
        self.start_temperature: Array | None = None
        if case.heat and self.surfaces:
            self._rows = grid.zeros(len(self._usual))
            self._rows[:] = np.array(self._usual)[:, None]
            self.phases = WallPhases(*self._rows)
            if not all(surface.conditions.temperature for surface in self.surfaces):
                self.start_temperature = grid.zeros()

    def start_from(self, temperature: Coefficient | None) -> None:
        """Collective. Before a state is measured. None keeps the `start_temperature`."""
        if self.phases is self._usual:
            return
        self.follows_start = True
        if self.start_temperature is not None and temperature is not None:
            self.start_temperature[...] = temperature
        grid, material = self._grid, self._case.material
        cells = np.concatenate([surface.facets.cells for surface in self.surfaces])
        each = np.concatenate([self._temperatures_of(surface) for surface in self.surfaces])
        cells, places, counts = np.unique(cells, return_inverse=True, return_counts=True)
        vapour, liquid, tension = phases_at(material.eos, np.bincount(places, each) / counts)
        tension *= material.capillarity**0.5 / (material.surface_tension or 1.0)
        found, usual = np.array([vapour, 1 / (liquid - vapour), tension]), np.array(self._usual)
        self._rows[:, cells] = np.where(np.isnan(found), usual[:, None], found)
        Halo(grid, [GhostRule(depth=1)] * len(self._rows)).fill(self._rows)

    def _temperatures_of(self, surface: Boundary) -> Array:
        facets, given = surface.facets, surface.conditions.temperature
        if not given:
            assert self.start_temperature is not None
            return self.start_temperature[facets.cells]
        names = formulas.fixed_names(self._case.material, list(facets.points))
        values = formulas.evaluate(given, names | {"t": start_of(self._case)})
        # The first step refuses any other, and says why.
        usable = np.where(
            np.isfinite(values) & (values > 0), values, self._case.material.temperature
        )
        return np.broadcast_to(usable, facets.cells.shape)


def adhesion(material: Material, conditions: Wall | Solid, points: Sequence[Array]) -> Coefficient:
    """σ cos θ at points of a surface, with σ at the reference temperature."""
    angle, tension = conditions.contact_angle, material.surface_tension
    if angle is None or tension is None or not is_wetted(conditions):
        return 0.0
    degrees = formulas.evaluate(angle, formulas.fixed_names(material, points))
    return tension * np.cos(np.radians(degrees))


@inlined
def wetting(law: PhaseLaw, rho: float) -> tuple[float, float, float]:
    """The `wetted_share`, and its first two derivatives by ρ."""
    x, slope = liquid_fraction(law, rho), law.per_density
    second = 6.0 * (1.0 - 2.0 * x) * slope * slope if 0.0 < x < 1.0 else 0.0
    share, rise = _wetted_share(x)
    return share, rise * slope, second


@inlined
def wetting_in(phases: WallPhases, i: int, rho: float) -> tuple[float, float, float]:
    """That with the phases of cell i, times their tension."""
    here, tension = WallPhases(at(phases[0], i), at(phases[1], i), 1.0), at(phases.tension, i)
    share, first, second = wetting(here, rho)  # type: ignore[arg-type]
    return tension * share, tension * first, tension * second
