"""Joins the parts of the energy equation, and hands them to the scheme."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from parnsk.boundaries.boundary import Boundary
from parnsk.boundaries.sides import Boundaries
from parnsk.case import Case
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Field, Flow, HeatFields, LocalState, State
from parnsk.jit.blocks import running_max, window
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import at, components, from_bits, raw
from parnsk.jit.types import Array, LoopRange, Window
from parnsk.models.balanced.bounds import thinner
from parnsk.models.balanced.heat.boundaries import HeatedWall, convected_heat, heated_walls
from parnsk.models.balanced.heat.fluctuations import RandomHeatFlux
from parnsk.models.balanced.heat.free_energy import ThermalBulk
from parnsk.models.balanced.heat.jacobian import HeatBlock
from parnsk.models.balanced.heat.terms import Compression, Conduction, Dissipation, HeatSource
from parnsk.models.balanced.scalar import JacobianBlock, Rules, ScalarEquation, SolverFactory
from parnsk.operators.staggered import Order, conduction_diagonal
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
        sources: list[tuple[float | str, Array | None]] = []
        self._solids = solids = None
        if grid.with_conductors and (labels := boundaries.solid_labels) is not None:
            from parnsk.models.balanced.heat.conductors import Conductors, solid_sources

            self._solids = solids = Conductors(case, grid, labels)
            sources += solid_sources(case, grid, labels)
        if case.heat.source:
            sources.append((case.heat.source, grid.owned(grid.is_fluid) if solids else None))
        fields = HeatFields(derived["entropy"], *(grid.zeros() for _ in range(3)))
        self._fields = fields = fields._replace(links=solids.links if solids else None)
        self.bulk = ThermalBulk(material, fields, solids.per_capacity if solids else None)
        self._conduction = Conduction(material, grid, order, fields)
        self._walls = self._heated(boundaries.surfaces)
        # Those of a mixture bring their own heat, which depends on what is in it.
        sides = () if material.mixture else boundaries.permeable
        self.terms = [
            Compression(order, fields),
            self._conduction,
            Dissipation(grid, order, fields),
            *self._walls,
            *(convected_heat(material, side, fields) for side in sides),
            *(HeatSource(grid, material, power, fields, where) for power, where in sources),
            *([solids] if solids else []),
        ]
        if case.fluctuations:
            self.random_terms = [RandomHeatFlux(material, grid, self._conduction, self._walls)]

    def _heated(self, surfaces: Iterable[Boundary]) -> list[HeatedWall]:
        given = self._case.material, self._grid, self._order, self._fields
        return heated_walls(*given, surfaces, self._solids.conductivity if self._solids else None)

    @staticmethod
    def fields(case: Case) -> list[Field]:
        name = "temperature"
        return [Field(name, relative_to=name, limits=(0.0, math.inf), is_conducted=True)]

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
            k = self._conduction.conductivities(slab, flow.state.local)
            given = flow.face_density, self._fields, self._grid.is_conducting
            found = _bounds(slab, k, scalars, *given)
            for name, value in zip(names, found, strict=True):
                diagnostics.bound(name, value)
        if self._solids:
            self._solids.add_totals(flow.state, diagnostics)

    def least_diffusivity(self, extremes: Mapping[str, float]) -> float:
        material = self._case.material
        assert material.thermal
        capacity = _ISOBARIC_OVER_IDEAL * max(material.thermal.capacity, material.gas_law.capacity)
        return material.least_conductivity(extremes) / capacity

    def jacobian_block(self, loop: LoopRange, solver_for: SolverFactory) -> JacobianBlock:
        given = self._order.steepness, self._fields, self.add_losses
        return HeatBlock(self._case, self._grid, loop, *given, solver_for)

    def add_losses(self, fluid: LocalState, factor: float, diagonal: Array) -> None:
        for wall in self._walls:
            wall.add_conductance(fluid, factor, diagonal)

    def surface_flows(self, name: str) -> Callable[[State], Sequence[float]]:
        surfaces = self._boundaries.named(name)
        flows: list[Callable[[State], float]] = [x.heat_flow for x in self._heated(surfaces)]
        if self._solids:
            flows.append(self._solids.heat_flow(surfaces))
        return lambda state: [sum(flow(state) for flow in flows)]


@kernel
def _bounds(
    loop: LoopRange,
    conductivities: Window,
    scalars: tuple[Array, Array],
    face_density: Array,
    heat: HeatFields,
    is_conducting: Array,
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
        rate = 2.0 * conduction_diagonal(k, heat.links, i, loop) * at(heat.per_capacity, i)
        decay = running_max(decay, rate, raw(is_conducting)[i])
    return from_bits(sound), from_bits(adiabatic), from_bits(decay)
