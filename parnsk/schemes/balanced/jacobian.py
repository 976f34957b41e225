"""The inverse of I − τJ, where J leaves out convection and splits viscosity from the rest."""

import math
from typing import TYPE_CHECKING

from parnsk.case import Case
from parnsk.compiled.jit import kernel, pinned, summing_kernel
from parnsk.compiled.masking import masked
from parnsk.compiled.metric_terms import is_live, net_outflow
from parnsk.compiled.primitives import axis_factor, components, factor, raw
from parnsk.compiled.sweep import Array, Sweep
from parnsk.grid.dmda import Grid
from parnsk.linear.solver import LinearSolver
from parnsk.mpi.reduction import reduce
from parnsk.schemes.balanced.bounds import Bounds
from parnsk.schemes.balanced.differences import Order
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.viscous_operator import ViscousOperator
from parnsk.schemes.bending import Bending
from parnsk.schemes.plate import Plate
from parnsk.schemes.state import State
from parnsk.schemes.stopwatch import Stopwatch
from parnsk.schemes.survey import Survey

if TYPE_CHECKING:
    from parnsk.schemes.balanced.heat_terms import HeatTerms
    from parnsk.schemes.balanced.passages import Passages


class Jacobian:
    """Its G and V have two points at every order, scaled up to the wide ones' steepness.

    Only κL is the equations' own: with another, an interface that moves would feel a drag.
    """

    def __init__(
        self,
        case: Case,
        grid: Grid,
        order: Order,
        bending: Bending,
        stopwatch: Stopwatch,
        parts: tuple[Flow, "HeatTerms | None", "Passages | None"],
    ) -> None:
        self._grid, self._material, settings = grid, case.material, case.solver
        self._stopwatch, self._steepness, (flow, heat, passages) = stopwatch, order.steepness, parts
        self._pores, self._sides, metric = None, None, grid.metric
        if metric.fluid is not None:
            from parnsk.grid.pores import Pores

            self._pores = Pores(grid)
        if passages and self._pores:
            from parnsk.schemes.balanced.passage_jacobian import PassageJacobian

            self._sides = PassageJacobian(grid, passages, self._pores)
            metric = self._sides.metric
        self._sweep = grid.sweep()._replace(metric=metric)
        self.plate = plate = Plate(grid, case.material, bending, flow.stiffness, metric)
        self._viscous = ViscousOperator(case, grid, metric)
        self._add_outflow, self._to_momentum = pinned(_add_outflow), pinned(_to_momentum)
        self._owned_sum = pinned(_owned_sum)
        viscous_kind = "jacobi" if settings.preconditioner == "jacobi" else "chebyshev"
        self.solvers = {
            "plate": LinearSolver(plate, "plate", settings.preconditioner, settings.rtol),
            "viscous": LinearSolver(self._viscous, "viscous", viscous_kind, settings.rtol),
        }
        self._heat = None
        if heat:
            from parnsk.schemes.balanced.heat_jacobian import HeatJacobian

            self._heat = HeatJacobian(case, grid, self._sweep, order.steepness, heat.walls)
            self.solvers["heat"] = self._heat.solver

    def linearise(self, flow: Flow, survey: Survey, tau: float) -> None:
        # Each τ of the plate comes with one G, so it takes that one's scale.
        self._flow, self._tau = flow, tau * self._steepness
        bounds, plate = Bounds.of(survey), self.plate
        if self._sides:
            self._sides.linearise(tau)
        plate.stiffness = flow.stiffness
        plate.update(flow.density, self._tau**2, survey.max_density, (0.0, bounds.compression))
        self._viscous.dilatation[:] = flow.dilatation
        if self._heat:
            self._heat.linearise(flow, bounds, tau, self._viscous.dilatation)
        diffusion = bounds.diffusion + tau * bounds.adiabatic
        self._viscous.update(flow, tau * self._steepness**2, diffusion)

    def solve(self, rates: State, slope: State) -> None:
        """This changes `rates`."""
        flow, tau, material, lap = self._flow, self._tau, self._material, self._stopwatch.lap
        unit = material.eos.density_scale / tau
        if self._sides:
            self._sides.begin(rates, slope)
        lap("explicit")
        if self._heat:
            self._heat.begin(rates, slope)
            lap("heat")
        self._viscous.halo.clear_walls(rates.momentum)
        self.solvers["viscous"].solve(rates.momentum, unit * material.speed_scale, slope.momentum)
        lap("viscous")

        c = slope.order_parameter
        self._add_outflow(self._sweep, flow, slope.momentum, tau, rates.density)
        self.solvers["plate"].solve(rates.density, unit, c)
        # Without its mean the slope keeps the mass, whatever the tolerance of the solve.
        if not self._pores:
            (total,), _ = reduce(self._grid.comm, [self._owned_sum(self._sweep, c)])
            c -= total / math.prod(self._grid.cells)
        lap("plate")

        self._to_momentum(self._sweep, flow, self.plate.potential(c), tau, slope.momentum)
        if material.relaxation > 0:
            self.plate.unsmooth(c, slope.density)
        if self._sides:
            self._sides.finish(rates, slope)
        if self._pores:
            self._pores.remove_excess(slope.density, c if material.relaxation > 0 else None)
        if self._heat:
            lap("explicit")
            self._heat.finish(rates, slope)
            lap("heat")


@kernel
def _add_outflow(sweep: Sweep, flow: Flow, velocity: Array, tau: float, rate: Array) -> None:
    """f_ρ += τGᵀρ_f w."""
    rho, w = components(flow.face_density, sweep.strides), components(velocity, sweep.strides)
    out = raw(rate)
    for i in range(*sweep.span):
        total = 0.0
        for axis in range(len(w)):
            below = i - sweep.strides[axis]
            leaving, entering = rho[axis][i] * w[axis][i], rho[axis][below] * w[axis][below]
            total += sweep.per_h[axis] * net_outflow(sweep.metric, axis, i, leaving, entering)
        out[i] -= tau * total * factor(sweep.metric.fluid, i)


@kernel
def _to_momentum(sweep: Sweep, flow: Flow, potential: Array, tau: float, slope: Array) -> None:
    """Turn w into k_m = ρ_f w − τρ̄Gφ, where ρ̄ is the two-point mean that the plate has."""
    rho, phi = raw(flow.density), raw(potential)
    for axis in range(len(sweep.strides)):
        w, on_face, s = raw(slope[axis]), raw(flow.face_density[axis]), sweep.strides[axis]
        weight = 0.5 * tau * sweep.per_h[axis]
        for i in range(sweep.span[0] - s, sweep.span[1]):  # on both faces of every cell
            per_gap = weight * axis_factor(sweep.metric.gradient, axis, i)
            m = on_face[i] * w[i] - per_gap * (rho[i] + rho[i + s]) * (phi[i + s] - phi[i])
            w[i] = m if is_live(sweep.metric, axis, i) else 0.0


@summing_kernel
def _owned_sum(sweep: Sweep, values: Array) -> float:
    cells, counts, total = raw(values), raw(sweep.owned), 0.0
    for i in range(*sweep.span):
        total += masked(cells[i], counts[i])
    return total
