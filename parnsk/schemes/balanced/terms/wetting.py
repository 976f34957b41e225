"""Contact angles, through an energy in the cells at each wall or solid.

With x the density's place between the phases, it is −σ cos θ (3x² − 2x³) per area. Its first
derivative joins φ, and its second S.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from parnsk.case import Solid, Wall
from parnsk.case.schema.formulas import evaluate, fixed_names
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.sweep import Array, Coefficient
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import Halo, WallRule
from parnsk.physics.material import Material
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.terrain import Surface

#: The vapour's density, and the inverse of the gap to the liquid's.
Phases = tuple[float, float]


class _WetCells(NamedTuple):
    cells: Array
    #: σ cos θ times the area: over the cell's own volume, and over the plain one if it is owned.
    strengths: Array
    weights: Array
    phases: Phases


class Wetting(Term):
    def __init__(self, material: Material, grid: Grid, surfaces: Iterable[Surface]) -> None:
        strength = grid.zeros()
        for _, conditions, facets in surfaces:
            on_facets = adhesion(material, conditions, list(facets.points)) * facets.slant
            np.add.at(strength, facets.cells, on_facets * facets.per_width)
        # With its ghosts, S stays mirrored at the wall and whole between ranks.
        Halo(grid, [WallRule(depth=1)]).fill(strength)
        cells, volume = np.flatnonzero(strength), grid.metric.volume
        weights = strength[cells] * grid.is_owned[cells] * (1 if volume is None else volume[cells])
        self._wet = _WetCells(cells, strength[cells], weights, phases_of(material))
        self._add_potential, self._energy = pinned(_add_potential), pinned(_energy)

    def derive_at_surfaces(self, flow: Flow) -> None:
        self._add_potential(self._wet, flow.density, flow.potential, flow.stiffness)

    def energy(self, flow: Flow) -> float:
        return self._energy(self._wet, flow.density)


def is_wetted(conditions: Wall | Solid) -> bool:
    return conditions.contact_angle not in (None, 90)


def adhesion(material: Material, conditions: Wall | Solid, points: Sequence[Array]) -> Coefficient:
    """σ cos θ at points of a surface."""
    angle, tension = conditions.contact_angle, material.surface_tension
    if angle is None or angle == 90 or tension is None:
        return 0.0
    return tension * np.cos(np.radians(evaluate(angle, fixed_names(material, points))))


def phases_of(material: Material) -> Phases:
    found = material.coexistence
    return (found.vapour, 1 / (found.liquid - found.vapour)) if found else (0.0, 0.0)


@inlined
def _place(rho: float, phases: Phases) -> float:
    return min(max((rho - phases[0]) * phases[1], 0.0), 1.0)


@inlined
def wetted(rho: float, phases: Phases) -> float:
    x = _place(rho, phases)
    return x * x * (3.0 - 2.0 * x)


@inlined
def wetted_slope(rho: float, phases: Phases) -> float:
    x = _place(rho, phases)
    return 6.0 * x * (1.0 - x) * phases[1]


@kernel
def _add_potential(wet: _WetCells, density: Array, potential: Array, stiffness: Array) -> None:
    for n in range(len(wet.cells)):
        i = wet.cells[n]
        x = _place(density[i], wet.phases)
        if 0.0 < x < 1.0:
            potential[i] -= wet.strengths[n] * wetted_slope(density[i], wet.phases)
            stiffness[i] -= 6.0 * wet.strengths[n] * (1.0 - 2.0 * x) * wet.phases[1] ** 2


@kernel
def _energy(wet: _WetCells, density: Array) -> float:
    total = 0.0
    for n in range(len(wet.cells)):
        total -= wet.weights[n] * wetted(density[wet.cells[n]], wet.phases)
    return total
