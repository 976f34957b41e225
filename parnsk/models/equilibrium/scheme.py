"""A state without motion, with its free energy. It holds none of the fields that steps need."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from parnsk.boundaries.sides import vector_rules
from parnsk.case import Case, Wall
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Component, Flow, State
from parnsk.jit.types import Array, Coefficient
from parnsk.models.balanced.scalar import equations_of
from parnsk.models.balanced.staggered import Staggered
from parnsk.models.free_energy import Bulk, FreeEnergy
from parnsk.models.plate import Plate
from parnsk.models.scheme import Scheme
from parnsk.operators.capillarity import capillary_stencil
from parnsk.operators.staggered import ORDERS
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo

if TYPE_CHECKING:
    from parnsk.models.equilibrium.gas import RestingGas


class Resting(Scheme):
    ON_FACES = True

    def __init__(self, case: Case, grid: Grid) -> None:
        rules = vector_rules(case, True, 1, slips=True)
        scalars = [field for kind in equations_of(case) for field in kind.fields(case)]
        super().__init__(case, grid, (), rules, scalars)
        material, self.solvers = case.material, {}
        #: The flat places of this rank's fluid.
        self.cells = np.flatnonzero(grid.is_fluid)
        self.scalar_halo = Halo(grid, [GhostRule(depth=case.solver.order)])
        self.gas: RestingGas | None = None
        if case.gas:
            from parnsk.models.equilibrium import gas

            self.gas = gas.RestingGas(material, grid, self.cells)
        self.free_energy = FreeEnergy(
            material,
            grid,
            Bulk(material),
            capillary_stencil(grid, material, ORDERS[case.solver.order].differences),
            self.boundaries.wetting,
            [self.gas.mixing] if self.gas else [],
            self.boundaries.attraction,
        )
        self.flow, self._slabs = self._still_flow(), grid.slabs()
        if case.equilibrium and case.equilibrium.find == "saddle":
            self.remembered["saddle"] = grid.zeros()

    def _still_flow(self) -> Flow:
        grid, state = self.grid, self.state
        # Nothing writes to it, so it takes no memory.
        zero = grid.zeros(grid.dimension)
        potentials, stiffness = grid.zeros(1 + bool(self.gas)), grid.zeros()
        flow = Flow(
            state,
            zero,
            stiffness,
            viscosity=0.0,
            velocity=zero,
            potential=potentials[0],
            growth_rate=zero[0],
            second_viscosity=zero[0],
            stress=zero,
            acoustic_stiffness=stiffness,
            components=[Component(state.density, zero, zero, zero[0], x) for x in potentials],
            mass_flux=zero,
        )
        if self.gas:
            self.gas.mixing.join(flow)
        return flow

    @staticmethod
    def ghosts(case: Case, split: Sequence[int]) -> int:
        return case.solver.order

    @staticmethod
    def ignores(wall: Wall) -> bool:
        return Staggered.ignores(wall)

    @cached_property
    def plate(self) -> Plate:  # type: ignore[override]
        """It only smooths the density, where α > 0."""
        return Plate(self.grid, self.material, self.free_energy.capillarity.stencil, 0.0)

    def complete(self, state: State) -> None:
        if self.gas:
            self.gas.complete(state)
        super().complete(state)
        self.set_potential_and_energy()

    def set_potential_and_energy(self) -> float:
        """Set φ, once the order parameter has its ghosts. Return this rank's free energy."""
        state, flow, totals = self.state, self.flow, StateDiagnostics()
        for slab in self._slabs:
            self.free_energy.set_potential(slab, state, flow.potential, flow.stiffness)
            self.free_energy.add_energy(slab, state, totals)
        return totals.share_of("energy")

    def add_bounds(self, state: State, diagnostics: StateDiagnostics) -> None:
        diagnostics.add_motion(0.0, 0.0)
        if self.gas:
            self.gas.mixing.add_totals(self.flow, diagnostics)

    def cell_velocity(self, axis: int) -> Array:
        return self.grid.owned(self.flow.velocity[axis])

    def set_velocity(self, velocity: Sequence[Array]) -> None:
        """A start file's flow is left out."""

    def velocity_of(self, state: State) -> tuple[Array, Coefficient]:
        return self.flow.velocity, 1.0

    def potential_of(self, state: State) -> Array:
        return self.flow.potential

    def _has_no_time(self, *arguments: object, **named: object) -> NoReturn:
        raise TypeError("a fluid at rest takes no steps")

    step_limit = attempt = adapt_step = surface_integral = _has_no_time
