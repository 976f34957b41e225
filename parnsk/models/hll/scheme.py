"""The step of Chertock, Degond and Neusser. docs/schemes.md derives it."""

from collections.abc import Sequence

from parnsk.boundaries.sides import vector_rules
from parnsk.case import Case, Wall
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.forcing import CellFormula
from parnsk.fields.state import State
from parnsk.fields.transport import Viscosity
from parnsk.geometry.facets import SurfaceIntegral, wall_layer
from parnsk.jit.eos import method_address
from parnsk.jit.types import Array, Coefficient
from parnsk.models.free_energy import Bulk, FreeEnergy
from parnsk.models.hll import central
from parnsk.models.hll.central import Forces
from parnsk.models.hll.flux import Conserved, Waves, subtract_flux_divergence
from parnsk.models.plate import Plate
from parnsk.models.scheme import Scheme
from parnsk.operators.capillarity import capillary_stencil
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import Halo
from parnsk.solvers.solver import LinearSolver


def _conserved(state: State) -> Conserved:
    return Conserved(state.density, state.momentum)


class Hll(Scheme):
    ON_FACES = False
    REMEDY = 'a smaller solver.cfl, or solver.scheme = "balanced"'

    def __init__(self, case: Case, grid: Grid) -> None:
        rules = vector_rules(case, self.ON_FACES, 2)
        super().__init__(case, grid, rules, rules)
        material, settings, stencil = (
            case.material,
            case.solver,
            capillary_stencil(grid, case.material, hop=2),
        )
        self._residual, self._pressure_slope = grid.zeros(), grid.zeros()
        bulk = Bulk(material, self._pressure_slope)
        self.free_energy = FreeEnergy(material, grid, bulk, stencil, self.boundaries.wetting)
        self.plate = Plate(grid, material, stencil, -material.pressure_shift)
        self.solvers = {
            "plate": LinearSolver(self.plate, "plate", settings.preconditioner, settings.rtol)
        }
        self.memory["caution"] = 1.0
        self._viscosity = Viscosity(grid, material)
        self._momentum_halo = Halo(grid, vector_rules(case, self.ON_FACES, 1))
        self._halfway = State(grid, self.state.fields) if settings.stages == 2 else None
        #: With α = 0 a state has no row for c, which a stage needs before it knows ρ.
        self._order_parameter = None if material.relaxation > 0 else grid.zeros()
        self._waves = Waves(
            method_address(material.eos, "pressure"),
            material.pressure_shift,
            settings.beta,
            settings.theta,
            floor=material.slowest_sound**2,
        )
        self._forces = Forces(
            self._viscosity.new(),
            material.bulk_viscosity,
            material.uniform_gravity,
            material.eos.max_density,
            velocity=grid.zeros(grid.dimension),
        )
        self._weights = {
            axis: CellFormula(grid, material, g)
            for axis, g in enumerate(material.gravity)
            if isinstance(g, str)
        }
        self._loop = grid.loop()
        self._central = self._loop._replace(per_h=tuple(x / 2 for x in self._loop.per_h))

    @staticmethod
    def ghosts(case: Case, split: Sequence[int]) -> int:
        return 4  # The plate operator is four central differences in a row.

    @staticmethod
    def ignores(wall: Wall) -> bool:
        # The cell's own momentum can strike a wall, even one that lets it slip.
        return wall.kind == "periodic"

    def step_limit(self) -> float:
        found, per_h = self.diagnostics, self._loop.per_h
        crossing = sum(found[f"wave_speed_{axis}"] * x for axis, x in enumerate(per_h))
        rate = max(crossing, found["diffusion"] * sum(x * x for x in per_h) / 4)
        return self.memory["caution"] * self.case.solver.cfl / rate

    def adapt_step(self, dt: float, error: float) -> None:
        caution = self.memory["caution"]
        self.memory["caution"] = caution / 2 if error > 1 else min(1.05 * caution, 1.0)

    def attempt(self, dt: float) -> float:
        if self._halfway is None:
            self._stage(self.state, dt, self.trial)
        else:
            self._stage(self.state, dt, self._halfway)
            self._halfway.time = self.trial.time
            self.complete(self._halfway)
            self._stage(self._halfway, dt, self.trial)
            central.average(self.state.rows, self.trial.rows)
        self.stopwatch.lap("explicit")
        return 0.0

    def _stage(self, old: State, dt: float, new: State) -> None:
        before, after = _conserved(old), _conserved(new)
        self._viscosity.update(old.local, self._forces.viscosity)
        central.add_stress_and_gravity(self._central, before, self._forces, dt, after)
        for axis, component in self._weights.items():
            component.set_time(old.time)
            component.add(self._loop, old.density, dt, new.momentum[axis])
        subtract_flux_divergence(self._loop, before, self._waves, dt, after)
        self._momentum_halo.fill(new.momentum)
        self.stopwatch.lap("explicit")
        weight = (1 - self._waves.beta) * dt
        c = self._solve_plate(old, dt, weight, new)
        self.stopwatch.lap("plate")
        central.fast_update(self._central, before, self.plate.potential(c), dt, weight, after)

    def _solve_plate(self, old: State, dt: float, weight: float, predicted: State) -> Array:
        """Solve for the change of c, so that the tolerance is relative to what a stage changes."""
        densest = self.diagnostics["max_density"]
        self.plate.update(old.density, weight * dt, densest, (-self._waves.shift * densest,) * 2)
        self.plate.apply(old.order_parameter, self._residual)
        central.plate_residual(self._central, _conserved(predicted), weight, self._residual)
        c = predicted.order_parameter if self._order_parameter is None else self._order_parameter
        self.solvers["plate"].solve(self._residual, densest, c)
        c += old.order_parameter
        return c

    def complete(self, state: State) -> None:
        super().complete(state)
        self.boundaries.add_wall_velocity(state.time, state.momentum, state.density)

    def add_bounds(self, state: State, diagnostics: StateDiagnostics) -> None:
        self._viscosity.update(state.local, self._forces.viscosity)
        kinetic, speed, diffusion, *waves = central.motion_bounds(
            self._loop, _conserved(state), self._pressure_slope, self._forces, self._waves
        )
        diagnostics.add_motion(kinetic, speed)
        diagnostics.bound("diffusion", diffusion)
        for axis, wall in enumerate(self.boundaries.wall_speeds()):
            diagnostics.bound(f"wave_speed_{axis}", max(waves[axis], wall))

    def potential_of(self, state: State) -> Array:
        """Between steps, a stage's work space is free to hold it and S."""
        self.free_energy.set_potential(self._loop, state, self._residual, self._forces.velocity[0])
        return self._residual

    def set_velocity(self, velocity: Sequence[Array]) -> None:
        owned = self.grid.owned
        for momentum, component in zip(self.state.momentum, velocity, strict=True):
            owned(momentum)[...] = owned(self.state.density) * component

    def velocity_of(self, state: State) -> tuple[Array, Coefficient]:
        return state.momentum, state.density

    def surface_integral(self, name: str) -> SurfaceIntegral:
        from parnsk.models.hll.wall_force import wall_force

        wall = wall_layer(self.grid, name)
        return wall_force(self.grid, wall, self._waves, self._forces, self.plate.stencil)

    def cell_velocity(self, axis: int) -> Array:
        return self.grid.owned(self.state.momentum[axis]) / self.grid.owned(self.state.density)
