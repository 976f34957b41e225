"""The step of Chertock, Degond and Neusser. docs/schemes.md derives it."""

from collections.abc import Sequence

from parnsk.case import Case, Wall
from parnsk.compiled.fluid_sweeps import sweep_address
from parnsk.compiled.jit import pinned
from parnsk.compiled.sweep import Array, Coefficient
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import Halo
from parnsk.linear.solver import LinearSolver
from parnsk.schemes.bending import bending_of
from parnsk.schemes.driven_field import DrivenField
from parnsk.schemes.hll import central_kernels as kernels
from parnsk.schemes.hll.flux_kernels import subtract_flux_divergence
from parnsk.schemes.hll.stage import Conserved, Forces, Waves
from parnsk.schemes.plate import Plate
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.state import State
from parnsk.schemes.survey import Motion, Survey, Surveyor
from parnsk.schemes.viscosity_law import new_viscosity, update_viscosity
from parnsk.schemes.wall_layer import Gauge, wall_layer
from parnsk.schemes.wall_motion import WallMotion
from parnsk.schemes.walls import vector_rules


def _conserved(state: State) -> Conserved:
    return Conserved(state.density, state.momentum)


class Hll(Scheme):
    ON_FACES = False
    REMEDY = 'a smaller solver.cfl, or solver.scheme = "balanced"'

    def __init__(self, case: Case, grid: Grid) -> None:
        super().__init__(case, grid, vector_rules(case, self.ON_FACES, 2))
        material, settings = case.material, case.solver
        self.plate = Plate(
            grid, material, bending_of(grid, material, hop=2), -material.pressure_shift
        )
        self.solvers = {
            "plate": LinearSolver(self.plate, "plate", settings.preconditioner, settings.rtol)
        }
        self.memory = {"caution": 1.0}
        self._surveyor = Surveyor(grid, material, self.plate.bending)
        self._momentum_halo = Halo(grid, vector_rules(case, self.ON_FACES, 1))
        self._halfway = State(grid, self.state.fields) if settings.stages == 2 else None
        self._residual, self._pressure_slope = grid.zeros(), grid.zeros()
        #: With α = 0 a state has no row for c, which a stage needs before it knows ρ.
        self._order_parameter = None if material.relaxation > 0 else grid.zeros()
        self._waves = Waves(
            sweep_address(material.eos, "pressure"),
            material.pressure_shift,
            settings.beta,
            settings.theta,
            floor=material.slowest_sound**2,
        )
        self._forces = Forces(
            new_viscosity(grid, material),
            material.bulk_viscosity,
            material.uniform_gravity,
            material.eos.max_density,
            velocity=grid.zeros(grid.dimension),
        )
        self._wall_motion = WallMotion(case, grid, vector_rules(case, self.ON_FACES, 2))
        self._weights = {
            axis: DrivenField(grid, material, g)
            for axis, g in enumerate(material.gravity)
            if isinstance(g, str)
        }
        self._sweep = grid.sweep()
        self._add_forces = pinned(kernels.add_stress_and_gravity)
        self._subtract_fluxes = pinned(subtract_flux_divergence)
        self._set_residual = pinned(kernels.plate_residual)
        self._fast_update = pinned(kernels.fast_update)
        self._survey_motion = pinned(kernels.survey_motion)
        self._central = self._sweep._replace(per_h=tuple(x / 2 for x in self._sweep.per_h))

    @staticmethod
    def ghosts(case: Case, split: Sequence[int]) -> int:
        return 4  # The plate operator is four central differences in a row.

    @staticmethod
    def ignores(wall: Wall) -> bool:
        # The cell's own momentum can strike a wall, even one that lets it slip.
        return wall.kind == "periodic"

    def step_limit(self) -> float:
        (diffusion, *waves), per_h = self.survey.bounds, self._sweep.per_h
        crossing = sum(wave * x for wave, x in zip(waves, per_h, strict=True))
        rate = max(crossing, diffusion * sum(x * x for x in per_h) / 4)
        return self.memory["caution"] * self.case.solver.cfl / rate

    def learn(self, dt: float, error: float) -> None:
        caution = self.memory["caution"]
        self.memory["caution"] = caution / 2 if error > 1 else min(1.05 * caution, 1.0)

    def attempt(self, dt: float) -> float:
        if self._halfway is None:
            self._stage(self.state, dt, self.trial)
        else:
            self._stage(self.state, dt, self._halfway)
            self._halfway.time = self.trial.time
            self._fill_ghosts(self._halfway)
            self._stage(self._halfway, dt, self.trial)
            kernels.average(self.state.rows, self.trial.rows)
        self.stopwatch.lap("explicit")
        return 0.0

    def _stage(self, old: State, dt: float, new: State) -> None:
        before, after = _conserved(old), _conserved(new)
        update_viscosity(self.material, old.density, self._forces.viscosity)
        self._add_forces(self._central, before, self._forces, dt, after)
        for axis, component in self._weights.items():
            component.set_time(old.time)
            component.add(self._sweep, old.density, dt, new.momentum[axis])
        self._subtract_fluxes(self._sweep, before, self._waves, dt, after)
        self._momentum_halo.fill(new.momentum)
        self.stopwatch.lap("explicit")
        weight = (1 - self._waves.beta) * dt
        c = self._solve_plate(old, dt, weight, new)
        self.stopwatch.lap("plate")
        self._fast_update(self._central, before, self.plate.potential(c), dt, weight, after)

    def _solve_plate(self, old: State, dt: float, weight: float, predicted: State) -> Array:
        """Solve for the change of c, so that the tolerance is relative to what a stage changes."""
        densest = self.survey.max_density
        self.plate.update(old.density, weight * dt, densest, (-self._waves.shift * densest,) * 2)
        self.plate.apply(old.order_parameter, self._residual)
        self._set_residual(self._central, _conserved(predicted), weight, self._residual)
        c = predicted.order_parameter if self._order_parameter is None else self._order_parameter
        self.solvers["plate"].solve(self._residual, densest, c)
        c += old.order_parameter
        return c

    def _fill_ghosts(self, state: State) -> None:
        self.halo.fill(state.rows)
        self._wall_motion.add(state.time, state.momentum, state.density)
        self.reached = state

    def measure(self, state: State, error: float = 0.0, vote: float = 0.0) -> Survey:
        self._fill_ghosts(state)
        matter = self._surveyor.weigh(state, self._pressure_slope)
        update_viscosity(self.material, state.density, self._forces.viscosity)
        kinetic, speed, diffusion, waves = self._survey_motion(
            self._sweep, _conserved(state), self._pressure_slope, self._forces, self._waves
        )
        motion = Motion(kinetic, speed, (diffusion, *map(max, waves, self._wall_motion.speeds())))
        return self._surveyor.agree(matter, motion, error, vote, self.read_monitors(state))

    def set_velocity(self, velocity: Sequence[Array]) -> None:
        owned = self.grid.owned
        for momentum, component in zip(self.state.momentum, velocity, strict=True):
            owned(momentum)[...] = owned(self.state.density) * component

    def velocity_of(self, state: State) -> tuple[Array, Coefficient]:
        return state.momentum, state.density

    def gauge(self, surface: str) -> Gauge:
        from parnsk.schemes.hll.wall_flux import wall_flux

        wall = wall_layer(self.grid, surface)
        return wall_flux(self.grid, wall, self._waves, self._forces, self.plate.bending)

    def cell_velocity(self, axis: int) -> Array:
        return self.grid.owned(self.state.momentum[axis]) / self.grid.owned(self.state.density)
