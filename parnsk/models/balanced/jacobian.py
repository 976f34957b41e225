"""The inverse of I − τJ, where J leaves out convection and splits viscosity from the rest."""

import math
from collections.abc import Sequence

import numpy as np

from parnsk.boundaries.permeable import PermeableSide
from parnsk.case import Case
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Flow, State
from parnsk.jit.replay import Replays
from parnsk.models.balanced.bounds import shortest_wave
from parnsk.models.balanced.density_block import DensityBlock, PlateBlock, Setting
from parnsk.models.balanced.equations import Equations
from parnsk.models.balanced.scalar import JacobianBlock
from parnsk.models.balanced.viscous_operator import ViscousOperator
from parnsk.models.scheme import Stopwatch
from parnsk.operators.staggered import Order
from parnsk.parallel.grid import Grid
from parnsk.solvers.operator import Operator, copy_scaled
from parnsk.solvers.solver import LinearSolver

#: How far an inexact solve may exceed its tolerance: the plate's, and that of a diffusion.
_MOST_LEEWAY, _DIFFUSIVE_LEEWAY = 20.0, 10.0
#: Below this `solver.tolerance` the leeway shrinks with it, or the energy's drift would not.
_LOOSE_TOLERANCE = 5e-3
#: The split step barely damps the wave whose τνk² is the first figure. It stays stable if the
#: leeway is under the second, over the square of that wave's ωτ.
_LEAST_DAMPED, _STABLE_LEEWAY = 0.7, 90.0
#: From this Mach number on, convection sets the error of a step, and the Jacobian cannot lower it.
_FAST = 0.25
#: Of an explicit step: in decay times of the fastest diffusion, and in radians of the fastest wave.
_LONGEST_DECAY, _LONGEST_TURN = 1.5, 1.0


class Jacobian:
    """Its G and V have two points at every order, scaled up to the wide ones' steepness.

    Only κL is the equations' own: with another, an interface that moves would feel a drag.
    """

    def __init__(
        self,
        case: Case,
        grid: Grid,
        order: Order,
        equations: Equations,
        sides: Sequence[PermeableSide],
        flow: Flow,
        stopwatch: Stopwatch,
    ) -> None:
        self._grid, self._material, settings = grid, case.material, case.solver
        self._stopwatch, self._steepness, metric = stopwatch, order.steepness, grid.metric
        self._sides = sides
        if any(side.conditions.absorbing for side in sides):
            own = grid.zeros(grid.dimension, np.float32)
            own[...] = metric.gradient
            metric = metric._replace(gradient=own)
        self._loop = grid.loop()._replace(metric=metric)
        stencil = equations.free_energy.capillarity.stencil
        setting = Setting(
            grid, case.material, self._loop, stencil, sides, equations.idle, equations.add_losses
        )
        own_block = next((x.density_block for x in equations.scalars if x.density_block), None)
        self.densities: DensityBlock = (own_block or PlateBlock)(setting, flow)
        self.viscous = ViscousOperator(case, grid, metric)
        is_inexact = settings.inexact and not case.fluctuations
        self._may_be_zero = is_inexact and not (
            case.material.relaxation or case.time.step or own_block
        )

        def solver_for(operator: Operator, name: str, kind: str) -> LinearSolver:
            return LinearSolver(
                operator,
                name,
                kind,
                settings.rtol,
                is_inexact=is_inexact,
                work=equations.idle,
            )

        viscous_kind = "jacobi" if settings.preconditioner == "jacobi" else "chebyshev"
        self.solvers = {
            "plate": solver_for(self.densities.operator, "plate", settings.preconditioner),
            "viscous": solver_for(self.viscous, "viscous", viscous_kind),
        }
        #: By the name of their first solver.
        self._blocks: dict[str, JacobianBlock] = {}
        self._explicit: list[str] = []
        for scalar in () if own_block else equations.scalars:
            if block := scalar.jacobian_block(self._loop, solver_for):
                self._blocks[next(iter(block.solvers))] = block
                self.solvers |= block.solvers
            else:
                self._explicit += [field.name for field in scalar.fields(case)]
        self._finest = 4 * sum(x * x for x in grid.per_h) * grid.steepness
        #: A natural size of the viscous system's right side.
        self._momentum_unit = np.zeros(())
        self._leeway_share = min(settings.tolerance / _LOOSE_TOLERANCE, 1.0)
        self._replays, self._is_adaptive = Replays(), not case.time.step

    def is_stiff(self, diagnostics: StateDiagnostics, dt: float) -> bool:
        sound = math.sqrt(diagnostics["sound_squared"])
        if not self._may_be_zero or diagnostics["max_speed"] < _FAST * sound:
            return True
        rates = shortest_wave(self._material, self._finest, self._steepness, diagnostics)
        turn, decay, damping = (dt * rate for rate in rates)
        # Heun's method amplifies a wave by turn⁴/8, and viscosity takes damping/2 of it.
        return turn > _LONGEST_TURN or decay > _LONGEST_DECAY or turn**4 > 4 * damping

    def _set_leeway(self, diagnostics: StateDiagnostics, tau: float) -> None:
        material, densest = self._material, diagnostics["max_density"]
        viscosity = material.least_viscosities(diagnostics.values)[1]

        def leeway(sound_squared: float) -> float:
            if not viscosity:
                return 1.0
            wave = _LEAST_DAMPED / viscosity  # its τk²
            turn_squared = wave * (tau * sound_squared + material.capillarity * densest * wave)
            return max(_STABLE_LEEWAY / turn_squared, 1.0) if turn_squared else math.inf

        for solver in self.solvers.values():
            solver.leeway = _DIFFUSIVE_LEEWAY
        self.solvers["plate"].leeway = min(leeway(diagnostics["compression"]), _MOST_LEEWAY)
        if self._blocks:  # They put a part of sound into the viscous system.
            adiabatic = leeway(diagnostics["sound_squared"])
            self.solvers["viscous"].leeway = min(adiabatic, _DIFFUSIVE_LEEWAY)
        for solver in self.solvers.values():
            solver.leeway = max(solver.leeway * self._leeway_share, 1.0)

    def linearise(
        self, flow: Flow, diagnostics: StateDiagnostics, tau: float, *, is_careful: bool
    ) -> None:
        """If it `is_careful`, the solves meet their tolerance, and a test shows if one cannot."""
        material, steep, self._flow = self._material, tau * self._steepness, flow
        self._momentum_unit[...] = material.eos.density_scale / steep * material.speed_scale
        for solver in self.solvers.values():
            solver.is_tested, solver.leeway = is_careful or not self._is_adaptive, 1.0
        if self.solvers["viscous"].is_inexact and not is_careful:
            self._set_leeway(diagnostics, tau)
        for side in self._sides:
            side.linearise(tau, self._loop.metric.gradient)  # type: ignore[arg-type]
        self.densities.linearise(flow, diagnostics, tau, steep)
        lam, fastest = self.viscous.second_viscosity, diagnostics["diffusion"]
        lam[:] = flow.second_viscosity
        for block in self._blocks.values():
            fastest += block.linearise(flow, diagnostics, tau, lam)
        self.viscous.update(flow, tau * self._steepness**2, fastest)

    def solve(self, rates: State, slope: State) -> None:
        """This changes `rates`."""
        self._replays.run(self._solve, self._flow, rates, slope)

    def constrain(self, rates: State) -> None:
        """What is left of a solve as τ → 0."""
        self.viscous.halo.clear_walls(rates.momentum)
        self.densities.constrain(rates)

    def _solve(self, flow: Flow, rates: State, slope: State) -> None:
        lap = self._stopwatch.lap
        for side in self._sides:
            side.begin_solve(rates, slope, self.densities.tau)
        for name in self._explicit:
            copy_scaled(rates.named[name], 1.0, slope.named[name])
        lap("explicit")
        for name, block in self._blocks.items():
            block.begin(rates, slope)
            lap(name)
        self.viscous.halo.clear_walls(rates.momentum)
        self.solvers["viscous"].solve(rates.momentum, self._momentum_unit, slope.momentum)
        lap("viscous")
        self.densities.solve(self.solvers["plate"], flow, rates, slope)
        lap("plate")
        for name, block in self._blocks.items():
            block.finish(rates, slope)
            lap(name)
