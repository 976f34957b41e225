"""The inverse of I − τJ, where J leaves out convection and splits viscosity from the rest."""

import math
from collections.abc import Sequence

import numpy as np

from parnsk.boundaries.permeable import PermeableSide
from parnsk.case import Case
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Flow, State
from parnsk.jit.blocks import masked
from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.primitives import at, components, raw
from parnsk.jit.replay import Replays, live
from parnsk.jit.types import Array, LoopRange, Number, Span
from parnsk.models.balanced.bounds import shortest_wave
from parnsk.models.balanced.equations import Equations
from parnsk.models.balanced.scalar import JacobianBlock
from parnsk.models.balanced.viscous_operator import ViscousOperator
from parnsk.models.plate import Plate
from parnsk.models.scheme import Stopwatch
from parnsk.operators.metric import is_live, net_outflow
from parnsk.operators.staggered import TWO_POINT, Order, gradient, mean
from parnsk.parallel.grid import Grid
from parnsk.parallel.reduction import reduce
from parnsk.solvers.operator import Operator, copy_scaled
from parnsk.solvers.solver import LinearSolver

#: How far an inexact solve may exceed its tolerance: the plate's, and that of a diffusion.
_MOST_LEEWAY, _DIFFUSIVE_LEEWAY = 20.0, 10.0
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
        self._pores, self._sides = None, {}
        if metric.fluid is not None:
            from parnsk.geometry.pores import Pores

            self._pores = Pores(grid)
            self._sides = {side: self._pores.of_cells(side.facets.cells) for side in sides}
        if any(side.conditions.absorbing for side in sides):
            own = grid.zeros(grid.dimension, np.float32)
            own[...] = metric.gradient
            metric = metric._replace(gradient=own)
        self._loop = grid.loop()._replace(metric=metric)
        stencil = equations.free_energy.capillarity.stencil
        self.plate = Plate(grid, case.material, stencil, flow.stiffness, metric)
        self.viscous = ViscousOperator(case, grid, metric)
        is_inexact = settings.inexact and not case.fluctuations
        self._may_be_zero = is_inexact and not (case.material.relaxation or case.time.step)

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
            "plate": solver_for(self.plate, "plate", settings.preconditioner),
            "viscous": solver_for(self.viscous, "viscous", viscous_kind),
        }
        #: By the name of their first solver.
        self._blocks: dict[str, JacobianBlock] = {}
        self._explicit: list[str] = []
        for scalar in equations.scalars:
            if block := scalar.jacobian_block(self._loop, solver_for):
                self._blocks[next(iter(block.solvers))] = block
                self.solvers |= block.solvers
            else:
                self._explicit += [field.name for field in scalar.fields(case)]
        self._finest = 4 * sum(x * x for x in grid.per_h) * grid.steepness
        #: τ, and natural sizes of the two right sides.
        self._tau, self._density_unit, self._momentum_unit = (np.zeros(()) for _ in range(3))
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
        viscosity = material.least_viscosities(densest)[1]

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

    def linearise(
        self, flow: Flow, diagnostics: StateDiagnostics, tau: float, *, is_careful: bool
    ) -> None:
        """If it `is_careful`, the solves meet their tolerance, and a test shows if one cannot."""
        # Each τ of the plate comes with one G, so it takes that one's scale.
        material, steep = self._material, tau * self._steepness
        self._flow, self._tau[...], unit = flow, steep, material.eos.density_scale / steep
        self._density_unit[...], self._momentum_unit[...] = unit, unit * material.speed_scale
        for solver in self.solvers.values():
            solver.is_tested, solver.leeway = is_careful or not self._is_adaptive, 1.0
        if self.solvers["viscous"].is_inexact and not is_careful:
            self._set_leeway(diagnostics, tau)
        for side in self._sides:
            side.linearise(tau, self._loop.metric.gradient)  # type: ignore[arg-type]
        self.plate.stiffness, stiffest = flow.stiffness, diagnostics["compression"]
        self.plate.update(flow.state.density, steep**2, diagnostics["max_density"], (0.0, stiffest))
        lam, fastest = self.viscous.second_viscosity, diagnostics["diffusion"]
        lam[:] = flow.second_viscosity
        for block in self._blocks.values():
            fastest += block.linearise(flow, diagnostics, tau, lam)
        self.viscous.update(flow, tau * self._steepness**2, fastest)

    def solve(self, rates: State, slope: State) -> None:
        """This changes `rates`."""
        self._replays.run(self._solve, self._flow, rates, slope)

    def constrain(self, rates: State) -> None:
        """What is left of a solve as τ → 0. A metric in single precision would lose mass."""
        self.viscous.halo.clear_walls(rates.momentum)
        if self._pores:
            for side, pores in self._sides.items():
                side.finish_solve(rates, rates, 0.0, self._pores.excess, pores)
            self._pores.remove_excess(rates.density, None)

    def _solve(self, flow: Flow, rates: State, slope: State) -> None:
        loop, tau, material, lap = self._loop, self._tau, self._material, self._stopwatch.lap
        for side in self._sides:
            side.begin_solve(rates, slope, tau)
        for name in self._explicit:
            copy_scaled(rates.named[name], 1.0, slope.named[name])
        lap("explicit")
        for name, block in self._blocks.items():
            block.begin(rates, slope)
            lap(name)
        self.viscous.halo.clear_walls(rates.momentum)
        self.solvers["viscous"].solve(rates.momentum, self._momentum_unit, slope.momentum)
        lap("viscous")

        c = slope.order_parameter
        _add_outflow(loop, flow.face_density, slope.momentum, tau, rates.density)
        self.solvers["plate"].solve(rates.density, self._density_unit, c)
        # Without its mean the slope keeps the mass, whatever the tolerance of the solve.
        if not self._pores:
            _remove_mean(self._grid, loop, c)
        lap("plate")

        phi = self.plate.potential(c)
        _to_momentum(loop, flow.state.density, flow.face_density, phi, tau, slope.momentum)
        if material.relaxation > 0:
            self.plate.unsmooth(c, slope.density)
        if self._pores:
            for side, pores in self._sides.items():
                side.finish_solve(rates, slope, tau, self._pores.excess, pores)
            self._pores.remove_excess(slope.density, c if material.relaxation > 0 else None)
        for name, block in self._blocks.items():
            lap("explicit")
            block.finish(rates, slope)
            lap(name)


@live
def _remove_mean(grid: Grid, loop: LoopRange, values: Array) -> None:
    (total,), _ = reduce(grid.comm, [_owned_sum(loop.span, loop.owned, values)])
    values -= total / math.prod(grid.cells)


@kernel
def _add_outflow(
    loop: LoopRange, face_density: Array, velocity: Array, tau: Number, rate: Array
) -> None:
    """f_ρ += τGᵀρ_f w."""
    rho, w = components(face_density, loop.strides), components(velocity, loop.strides)
    out = raw(rate)
    for i in range(*loop.span):
        total = 0.0
        for axis in range(len(w)):
            below = i - loop.strides[axis]
            leaving, entering = rho[axis][i] * w[axis][i], rho[axis][below] * w[axis][below]
            total += loop.per_h[axis] * net_outflow(loop, axis, i, leaving, entering)
        out[i] -= tau * total * at(loop.metric.fluid, i)


@kernel
def _to_momentum(
    loop: LoopRange,
    density: Array,
    face_density: Array,
    potential: Array,
    tau: Number,
    slope: Array,
) -> None:
    """Turn w into k_m = ρ_f w − τρ̄Gφ, where ρ̄ is the two-point mean that the plate has."""
    rho, phi = raw(density), raw(potential)
    for axis in range(len(loop.strides)):
        w, on_face, s = raw(slope[axis]), raw(face_density[axis]), loop.strides[axis]
        for i in range(loop.span[0] - s, loop.span[1]):  # on both faces of every cell
            force = mean(rho, i, s, TWO_POINT) * gradient(phi, i, loop, axis, TWO_POINT)
            w[i] = on_face[i] * w[i] - tau * force if is_live(loop, axis, i) else 0.0


@summing_kernel
def _owned_sum(span: Span, owned: Array, values: Array) -> float:
    total = 0.0
    for i in range(*span):
        total += masked(raw(values)[i], raw(owned)[i])
    return total
