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
from parnsk.jit.types import Array, LoopRange, Span
from parnsk.models.balanced.equations import Equations
from parnsk.models.balanced.scalar import JacobianBlock
from parnsk.models.balanced.viscous_operator import ViscousOperator
from parnsk.models.plate import Plate
from parnsk.models.scheme import Stopwatch
from parnsk.operators.metric import is_live, net_outflow
from parnsk.operators.staggered import TWO_POINT, Order, gradient, mean
from parnsk.parallel.grid import Grid
from parnsk.parallel.reduction import reduce
from parnsk.solvers.solver import LinearSolver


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
        viscous_kind = "jacobi" if settings.preconditioner == "jacobi" else "chebyshev"
        self.solvers = {
            "plate": LinearSolver(self.plate, "plate", settings.preconditioner, settings.rtol),
            "viscous": LinearSolver(self.viscous, "viscous", viscous_kind, settings.rtol),
        }
        #: By the name of their first solver.
        self._blocks: dict[str, JacobianBlock] = {}
        self._explicit: list[str] = []
        for scalar in equations.scalars:
            if block := scalar.jacobian_block(self._loop):
                self._blocks[next(iter(block.solvers))] = block
                self.solvers |= block.solvers
            else:
                self._explicit += [field.name for field in scalar.fields(case)]

    def linearise(self, flow: Flow, diagnostics: StateDiagnostics, tau: float) -> None:
        # Each τ of the plate comes with one G, so it takes that one's scale.
        self._flow, self._tau = flow, tau * self._steepness
        for side in self._sides:
            side.linearise(tau, self._loop.metric.gradient)  # type: ignore[arg-type]
        self.plate.stiffness, stiffest = flow.stiffness, diagnostics["compression"]
        self.plate.update(
            flow.state.density, self._tau**2, diagnostics["max_density"], (0.0, stiffest)
        )
        lam, fastest = self.viscous.second_viscosity, diagnostics["diffusion"]
        lam[:] = flow.second_viscosity
        for block in self._blocks.values():
            fastest += block.linearise(flow, diagnostics, tau, lam)
        self.viscous.update(flow, tau * self._steepness**2, fastest)

    def solve(self, rates: State, slope: State) -> None:
        """This changes `rates`."""
        flow, tau, material, lap = self._flow, self._tau, self._material, self._stopwatch.lap
        loop, unit = self._loop, material.eos.density_scale / tau
        for side in self._sides:
            side.begin_solve(rates, slope, tau)
        for name in self._explicit:
            slope.named[name][:] = rates.named[name]
        lap("explicit")
        for name, block in self._blocks.items():
            block.begin(rates, slope)
            lap(name)
        self.viscous.halo.clear_walls(rates.momentum)
        self.solvers["viscous"].solve(rates.momentum, unit * material.speed_scale, slope.momentum)
        lap("viscous")

        c = slope.order_parameter
        _add_outflow(loop, flow.face_density, slope.momentum, tau, rates.density)
        self.solvers["plate"].solve(rates.density, unit, c)
        # Without its mean the slope keeps the mass, whatever the tolerance of the solve.
        if not self._pores:
            (total,), _ = reduce(self._grid.comm, [_owned_sum(loop.span, loop.owned, c)])
            c -= total / math.prod(self._grid.cells)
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


@kernel
def _add_outflow(
    loop: LoopRange, face_density: Array, velocity: Array, tau: float, rate: Array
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
    loop: LoopRange, density: Array, face_density: Array, potential: Array, tau: float, slope: Array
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
