"""Joins the parts of the energy equation, and hands them to the scheme."""

import math
from collections.abc import Callable, Mapping, Sequence

from parnsk.boundaries.sides import Boundaries
from parnsk.case import Case
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Composition, Field, Flow, HeatFields, State
from parnsk.jit.blocks import running_max, window
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import at, components, from_bits, raw
from parnsk.jit.types import Array, LoopRange, Window
from parnsk.models.balanced.bounds import thinner
from parnsk.models.balanced.heat.boundaries import convected_heat, heated_walls
from parnsk.models.balanced.heat.fluctuations import RandomHeatFlux
from parnsk.models.balanced.heat.free_energy import ThermalBulk
from parnsk.models.balanced.heat.jacobian import HeatBlock
from parnsk.models.balanced.heat.terms import Compression, Conduction, Dissipation, HeatSource
from parnsk.models.balanced.scalar import JacobianBlock, Rules, ScalarEquation, SolverFactory
from parnsk.operators.staggered import Order, diffusion_diagonal
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule

#: About how far a phase's c_p may exceed the ideal gas's c_v.
_ISOBARIC_OVER_IDEAL = 3.0


class EnergyEquation(ScalarEquation):
    def __init__(
        self,
        case: Case,
        grid: Grid,
        order: Order,
        boundaries: Boundaries,
        derived: Mapping[str, Array],
    ) -> None:
        assert case.heat
        self._case, self._grid, self._order, self._boundaries = case, grid, order, boundaries
        material, self._slabs = case.material, grid.slabs()
        self._fields = fields = HeatFields(derived["entropy"], *(grid.zeros() for _ in range(3)))
        self.bulk = ThermalBulk(material, fields)
        self._conduction = Conduction(material, grid, order, fields)
        self._walls = heated_walls(material, grid, order, fields, boundaries.surfaces)
        # Those of a mixture bring their own heat, which depends on what is in it.
        sides = () if material.mixture else boundaries.permeable
        self.terms = [
            Compression(order, fields),
            self._conduction,
            Dissipation(grid, order, fields),
            *self._walls,
            *(convected_heat(material, side, fields) for side in sides),
            *([HeatSource(grid, material, case.heat.source, fields)] if case.heat.source else []),
        ]
        if case.fluctuations:
            self.random_terms = [RandomHeatFlux(material, grid, self._conduction, self._walls)]

    @staticmethod
    def fields(case: Case) -> list[Field]:
        return [Field("temperature", relative_to="temperature", limits=(0.0, math.inf))]

    @staticmethod
    def derived_rules(case: Case, order: Order) -> Rules:
        return {"entropy": GhostRule(depth=2 * order.pairs - 1)}

    def join(self, flow: Flow) -> None:
        flow.heat = heat = self._fields
        flow.components = [
            flow.components[0]._replace(entropy=heat.entropy, expansion=heat.expansion)
        ]

    def add_bounds(self, flow: Flow, diagnostics: StateDiagnostics) -> None:
        """Also `adiabatic`, which is T p_T²/(Cρ_f)."""
        names = "sound_squared", "adiabatic", "scalar_decay"
        scalars = flow.state.density, flow.acoustic_stiffness
        for slab in self._slabs:
            k = self._conduction.conductivities(slab, flow.state.composition)
            found = _bounds(slab, k, scalars, flow.face_density, self._fields)
            for name, value in zip(names, found, strict=True):
                diagnostics.bound(name, value)

    def least_diffusivity(self, densest: float) -> float:
        material = self._case.material
        assert material.thermal
        capacity = _ISOBARIC_OVER_IDEAL * max(material.thermal.capacity, material.gas_law.capacity)
        return material.least_per_density(material.conductivities, densest) / capacity

    def jacobian_block(self, loop: LoopRange, solver_for: SolverFactory) -> JacobianBlock:
        given = self._order.steepness, self._fields, self.add_losses
        return HeatBlock(self._case, self._grid, loop, *given, solver_for)

    def add_losses(self, fluid: Composition, factor: float, diagonal: Array) -> None:
        for wall in self._walls:
            wall.add_conductance(fluid, factor, diagonal)

    def surface_flows(self, name: str) -> Callable[[State], Sequence[float]]:
        surfaces = self._boundaries.named(name)
        walls = heated_walls(self._case.material, self._grid, self._order, self._fields, surfaces)
        return lambda state: [sum(wall.heat_flow(state) for wall in walls)]


@kernel
def _bounds(
    loop: LoopRange,
    conductivities: Window,
    scalars: tuple[Array, Array],
    face_density: Array,
    heat: HeatFields,
) -> tuple[float, float, float]:
    rho, S, counts = raw(scalars[0]), raw(scalars[1]), raw(loop.owned)
    on_faces, k = components(face_density, loop.strides), window(*conductivities)
    sound, adiabatic, decay = 0, 0, 0
    for i in range(*loop.span):
        modulus, thinnest = at(heat.adiabatic_modulus, i), rho[i]
        for axis in range(len(on_faces)):
            thinnest = thinner(loop, thinnest, on_faces[axis], axis, i)
            thinnest = thinner(loop, thinnest, on_faces[axis], axis, i - loop.strides[axis])
        per_both = 1.0 / (rho[i] * thinnest)
        sound = running_max(sound, abs(S[i]) * rho[i] + modulus * thinnest * per_both, counts[i])
        adiabatic = running_max(adiabatic, modulus * rho[i] * per_both, counts[i])
        rate = 2.0 * diffusion_diagonal(k, i, loop) * at(heat.per_capacity, i)
        decay = running_max(decay, rate, counts[i])
    return from_bits(sound), from_bits(adiabatic), from_bits(decay)
