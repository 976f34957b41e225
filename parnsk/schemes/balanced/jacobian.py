"""The inverse of I − τJ, where J leaves out convection and splits viscosity from the rest."""

import math
from typing import TYPE_CHECKING

from parnsk.case import Case
from parnsk.compiled.jit import kernel, pinned, summing_kernel
from parnsk.compiled.masking import masked
from parnsk.compiled.primitives import components, raw
from parnsk.compiled.sweep import Array, Sweep
from parnsk.linear.solver import LinearSolver
from parnsk.mpi.reduction import reduce
from parnsk.schemes.balanced.bounds import Bounds
from parnsk.schemes.balanced.differences import Order
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.viscous_operator import ViscousOperator
from parnsk.schemes.plate import Plate
from parnsk.schemes.state import State
from parnsk.schemes.stopwatch import Stopwatch
from parnsk.schemes.survey import Survey

if TYPE_CHECKING:
    from parnsk.schemes.balanced.heat_terms import HeatTerms


class Jacobian:
    """Its G and V have two points at every order, scaled up to the wide ones' steepness.

    Only κL is the equations' own: with another, an interface that moves would feel a drag.
    """

    def __init__(
        self, case: Case, order: Order, plate: Plate, stopwatch: Stopwatch, heat: "HeatTerms | None"
    ) -> None:
        self._grid, self._material, settings = plate.grid, case.material, case.solver
        self._plate, self._stopwatch, self._sweep = plate, stopwatch, plate.grid.sweep()
        self._steepness = order.steepness
        self._viscous = ViscousOperator(case, plate.grid)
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

            self._heat = HeatJacobian(case, plate.grid, order.steepness, heat.walls.values())
            self.solvers["heat"] = self._heat.solver

    def linearise(self, flow: Flow, survey: Survey, tau: float) -> None:
        # Each τ of the plate comes with one G, so it takes that one's scale.
        self._flow, self._tau = flow, tau * self._steepness
        bounds, plate = Bounds.of(survey), self._plate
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
        (total,), _ = reduce(self._grid.comm, [self._owned_sum(self._sweep, c)])
        c -= total / math.prod(self._grid.cells)
        lap("plate")

        self._to_momentum(self._sweep, flow, self._plate.potential(c), tau, slope.momentum)
        if material.relaxation > 0:
            self._plate.unsmooth(c, slope.density)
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
            leaving = rho[axis][i] * w[axis][i]
            total += sweep.per_h[axis] * (leaving - rho[axis][below] * w[axis][below])
        out[i] -= tau * total


@kernel
def _to_momentum(sweep: Sweep, flow: Flow, potential: Array, tau: float, slope: Array) -> None:
    """Turn w into k_m = ρ_f w − τρ̄Gφ, where ρ̄ is the two-point mean that the plate has."""
    rho, phi = raw(flow.density), raw(potential)
    for axis in range(len(sweep.strides)):
        w, on_face, s = raw(slope[axis]), raw(flow.face_density[axis]), sweep.strides[axis]
        weight = 0.5 * tau * sweep.per_h[axis]
        for i in range(sweep.span[0] - s, sweep.span[1]):  # on both faces of every cell
            w[i] = on_face[i] * w[i] - weight * (rho[i] + rho[i + s]) * (phi[i + s] - phi[i])


@summing_kernel
def _owned_sum(sweep: Sweep, values: Array) -> float:
    cells, counts, total = raw(values), raw(sweep.owned), 0.0
    for i in range(*sweep.span):
        total += masked(cells[i], counts[i])
    return total
